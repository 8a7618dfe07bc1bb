// Shared by the interactive figures: sliders, presets, URL state, animation loop and colour map.
/* global addSliderListener, LIBRARY_DATA */
/* exported drawPhaseField, formatNumber, InteractiveFigure */
"use strict";

/** Return [red, green, blue] for the circular distance between `phase` and 0. */
function phaseToColor(phase) {
  const cycles = phase / (2 * Math.PI);
  const fraction = 2 * Math.abs(cycles - Math.round(cycles));
  return LIBRARY_DATA.colormap[Math.round(fraction * (LIBRARY_DATA.colormap.length - 1))];
}

/** Colour each pixel of `canvas` by getPhase(x, y), with y upwards. Undefined is transparent. */
function drawPhaseField(canvas, getPhase) {
  const { width, height } = canvas;
  const image = new ImageData(width, height);
  const { data } = image;
  for (let y = height - 1, offset = 0; y >= 0; y--) {
    for (let x = 0; x < width; x++, offset += 4) {
      const phase = getPhase(x, y);
      if (phase === undefined) continue;
      const color = phaseToColor(phase);
      data[offset] = color[0];
      data[offset + 1] = color[1];
      data[offset + 2] = color[2];
      data[offset + 3] = 255;
    }
  }
  canvas.getContext("2d").putImageData(image, 0, 0);
}

/** Format `value` with `decimals` decimal places and a Unicode minus sign. */
function formatNumber(value, decimals) {
  return value.toFixed(decimals).replace("-", "−");
}

/** If the URL has no fragment, navigate to the last figure whose settings its query string has. */
function scrollToLinkedFigure() {
  const keys = [...new URLSearchParams(location.search).keys()];
  const linkedFigure = [...document.querySelectorAll(".live")]
    .filter((figure) => keys.some((key) => key.startsWith(`${figure.id}.`)))
    .pop();
  if (linkedFigure && !location.hash) location.replace(`#${linkedFigure.id}`);
}

/**
 * The base class that manages a figure's controls. A subclass has a `lattice`, and defines
 * selectPreset, resetSimulation, onModelChange, stepSimulation and drawFrame.
 *
 * The URL's query string stores the settings, as in ?chain.mu=1.8&chain.k=0.75. It is the only
 * persistent state: the inputs have autocomplete="off", so that no browser restores them. The URL's
 * fragment is the figure that changed last, so that a link opens there.
 */
class InteractiveFigure {
  /** `playbackRate` is the simulated time per second, on a machine that is fast enough. */
  constructor(elementId, playbackRate) {
    Object.assign(this, { root: document.getElementById(elementId), playbackRate, pendingTime: 0 });
    this.presetButtons = [...this.getElement("presets").children];
    for (const button of this.presetButtons) {
      button.addEventListener("click", () => this.selectPreset(button.dataset));
    }
    for (const name of ["mu", "k"]) {
      addSliderListener(this.getElement(name), () => this.updateParameters({}));
    }
    this.addClickHandler("restart", () => this.resetSimulation());
    this.addClickHandler("play", () => this.setPlaying(!this.isPlaying));
    this.setPlaying(!matchMedia("(prefers-reduced-motion: reduce)").matches);
    new IntersectionObserver((entries) => {
      this.isVisible = entries.at(-1).isIntersecting;
      this.startAnimationLoop();
    }).observe(this.getElement("panel"));
  }

  /** Apply `defaultPreset` and then the URL's settings, and keep the URL synchronised. */
  initializeFromUrl(defaultPreset) {
    this.selectPreset(defaultPreset);
    const defaultSettingsJson = JSON.stringify(this.getSettings());
    const query = new URLSearchParams(location.search);
    const toQueryKey = (name) => `${this.root.id}.${name}`;
    const names = Object.keys(this.getSettings()).filter((name) => query.has(toQueryKey(name)));
    this.applySettings(
      Object.fromEntries(names.map((name) => [name, query.get(toQueryKey(name))])),
    );

    const updateUrl = () => {
      const url = new URL(location.href);
      const isDefault = JSON.stringify(this.getSettings()) === defaultSettingsJson;
      for (const [name, value] of Object.entries(this.getSettings())) {
        if (isDefault || value === "") url.searchParams.delete(toQueryKey(name));
        else url.searchParams.set(toQueryKey(name), value);
      }
      if (url.href === location.href) return;
      url.hash = this.root.id;
      history.replaceState(null, "", url);
    };
    for (const eventType of ["change", "click", "pointerup", "keyup"]) {
      this.root.addEventListener(eventType, updateUrl);
    }
    setInterval(updateUrl, 1000); // browsers throttle replaceState, as during key repeat
  }

  /** Return the settings that the URL stores and applySettings accepts. */
  getSettings() {
    return this.model;
  }

  applySettings(settings) {
    this.setSliders(settings);
    this.resetSimulation();
    this.updateParameters({});
  }

  /** Return the figure's element whose data-part attribute is `partName`. */
  getElement(partName) {
    return this.root.querySelector(`[data-part="${partName}"]`);
  }

  setText(partName, text) {
    const element = this.getElement(partName);
    if (element.textContent !== text) element.textContent = text;
  }

  /** Show the explanations whose data-case attribute is in `caseNames`, and hide the others. */
  showExplanations(...caseNames) {
    for (const explanation of this.getElement("explanations").children) {
      explanation.hidden = !caseNames.includes(explanation.dataset.case);
    }
  }

  /** Mark as pressed the preset buttons for which isActive(dataset) is true. */
  highlightPreset(isActive) {
    for (const button of this.presetButtons) {
      button.setAttribute("aria-pressed", isActive(button.dataset));
    }
  }

  /** Call `handler` and redraw when the element `partName` is clicked. */
  addClickHandler(partName, handler) {
    this.getElement(partName).addEventListener("click", () => {
      handler();
      this.drawFrame();
    });
  }

  /** Return [x, y] of `event`, as fractions of its current target's size from the bottom left. */
  static getPointerPosition(event) {
    const { left, bottom, width, height } = event.currentTarget.getBoundingClientRect();
    return [(event.clientX - left) / width, (bottom - event.clientY) / height];
  }

  setPlaying(isPlaying) {
    this.isPlaying = isPlaying;
    this.setText("play", isPlaying ? "Pause" : "Play");
    this.startAnimationLoop();
  }

  /** Set `parameters` (mu and k; a missing one is read from its slider), and redraw. */
  updateParameters(parameters) {
    this.setSliders(parameters);
    this.onModelChange();
    this.drawFrame();
  }

  /** Write `parameters` to the sliders, which round and clamp them, and read the model back. */
  setSliders(parameters) {
    this.model = {};
    for (const name of ["mu", "k"]) {
      const value = parseFloat(parameters[name]);
      if (Number.isFinite(value)) this.getElement(name).value = value;
      this.model[name] = this.getElement(name).valueAsNumber;
      this.setText(`${name}-value`, formatNumber(this.model[name], 2));
    }
  }

  /** Start the loop. It exits when the figure is paused or hidden, so an idle page uses no CPU. */
  startAnimationLoop() {
    cancelAnimationFrame(this.frameRequestId);
    this.frameRequestId = requestAnimationFrame((time) => this.onAnimationFrame(time, time));
  }

  /** Simulate the time between two frames. A slow machine takes fewer steps, not a larger dt. */
  onAnimationFrame(previousTimestamp, timestamp) {
    if (!this.isPlaying || !this.isVisible) return;
    const deadline = performance.now() + 20;
    this.pendingTime += (this.playbackRate * Math.min(timestamp - previousTimestamp, 100)) / 1000;
    while (this.pendingTime > 0 && performance.now() < deadline) {
      this.stepSimulation();
      this.pendingTime -= this.lattice.dt;
    }
    this.pendingTime = Math.min(this.pendingTime, 0);
    this.drawFrame();
    this.frameRequestId = requestAnimationFrame((next) => this.onAnimationFrame(timestamp, next));
  }
}

scrollToLinkedFigure();
