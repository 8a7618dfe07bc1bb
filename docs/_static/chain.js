// The interactive chain: the phase diagram, the phases, the space-time plot and the front's speed.
/* global drawPhaseField, formatNumber, FrontTracker, InteractiveFigure, Lattice, LIBRARY_DATA */
/* global evaluateKink, phaseToColor */
"use strict";

const SITE_COUNT = 100;
const INITIAL_FRONT_OFFSET = 20; // in sites from the boundary behind the front
const CHAIN_BOUNDARY_MARGIN = 15; // a front within it is shifted back, to avoid boundary effects
const HISTORY_ROW_COUNT = 320; // of the space-time plot
const STEPS_PER_HISTORY_ROW = 25;
const CHAIN_TIME_STEP = 0.01;

class ChainFigure extends InteractiveFigure {
  constructor() {
    super("chain", 7);
    Object.assign(this.getElement("history"), { width: SITE_COUNT, height: HISTORY_ROW_COUNT });
    this.addClickHandler("perturb", () => this.perturbPhases());
    new ResizeObserver(() => this.drawFrame()).observe(this.getElement("phases"));

    // A mouse drags the marker. Touch input only taps, so that a swipe scrolls the page.
    const diagram = this.getElement("diagram");
    diagram.addEventListener("click", (event) => this.selectDiagramPoint(event));
    diagram.addEventListener("pointerdown", (event) => {
      if (event.pointerType !== "mouse" || event.button !== 0) return;
      diagram.setPointerCapture(event.pointerId);
      this.selectDiagramPoint(event);
    });
    diagram.addEventListener("pointermove", (event) => {
      const isDrag = event.pointerType === "mouse" && diagram.hasPointerCapture(event.pointerId);
      if (isDrag) this.selectDiagramPoint(event);
    });
  }

  /** Set μ and k from a pointer `event`. For μ < 0 the diagram is mirrored, and spans −π to 0. */
  selectDiagramPoint(event) {
    const [x, y] = InteractiveFigure.getPointerPosition(event);
    const maxMu = -this.getElement("mu").step; // at μ = 0 the diagram would flip during a drag
    const mu = this.model.mu < 0 ? Math.min((x - 1) * Math.PI, maxMu) : Math.max(x * Math.PI, 0);
    this.updateParameters({ mu, k: y * LIBRARY_DATA.maxK });
  }

  /** Return the library's precomputed result at the current |μ| and k. */
  getLibraryResult() {
    return LIBRARY_DATA.points[Math.abs(this.model.mu).toFixed(2)][this.model.k.toFixed(2)];
  }

  selectPreset(preset) {
    this.applySettings(preset);
  }

  resetSimulation() {
    // Off centre, since a symmetric front could stay at an unstable equilibrium.
    const kink = Array.from({ length: SITE_COUNT }, (_, j) =>
      evaluateKink(j - INITIAL_FRONT_OFFSET + 0.4));
    const phases = this.getLibraryResult().phases || kink;
    const mirroredPhases = phases.map((phase) => Math.PI - phase).reverse();
    this.lattice = new Lattice(this.model.mu < 0 ? mirroredPhases : phases, 1, CHAIN_TIME_STEP);
    this.tracker = new FrontTracker(this.lattice);
    this.history = [];
    this.stepCount = 0;
    this.isStationary = false;
  }

  /** Add uniform noise between −0.5 and 0.5 to every phase. */
  perturbPhases() {
    const { theta } = this.lattice;
    theta.set(theta.map((phase) => phase + Math.random() - 0.5));
    this.tracker.resetMeasurement();
    this.isStationary = false;
  }

  /** Continue with the new parameters, or reset the simulation if it has no single front. */
  onModelChange() {
    if (this.tracker.frontIndex === null) this.resetSimulation();
    this.tracker.resetMeasurement();
    this.isStationary = false;
    const { mu, k } = this.model;
    this.highlightPreset((preset) => Number(preset.mu) === mu && Number(preset.k) === k);
    this.root.classList.toggle("mirrored", mu < 0);
    this.getElement("marker").style.left = `${100 * (mu / Math.PI + (mu < 0 ? 1 : 0))}%`;
    this.getElement("marker").style.bottom = `${(100 * k) / LIBRARY_DATA.maxK}%`;
    this.setReadout("library", ...this.formatLibraryReadout());
  }

  /** Return the data-case of the explanation for the current parameters and front. */
  getExplanationCase() {
    if (this.tracker.isPeriodDoubled()) return "period-doubled";
    const { regime } = this.getLibraryResult();
    const isBackgroundUnstable = -2 * this.model.k * Math.cos(this.model.mu) > 1;
    return regime === "no wave" && isBackgroundUnstable ? "no wave, background-unstable" : regime;
  }

  stepSimulation() {
    if (this.stepCount % STEPS_PER_HISTORY_ROW === 0) {
      this.history = [this.lattice.theta.slice(), ...this.history.slice(0, HISTORY_ROW_COUNT - 1)];
    }
    this.stepCount++;
    this.lattice.takeStep(this.model);
    this.isStationary = this.lattice.isStationary();
    this.tracker.recordStep();
    const { frontIndex } = this.tracker;
    if (frontIndex === null) return;
    if (frontIndex > SITE_COUNT - CHAIN_BOUNDARY_MARGIN) {
      this.tracker.shiftFrontTo(INITIAL_FRONT_OFFSET);
    }
    if (frontIndex < CHAIN_BOUNDARY_MARGIN) {
      this.tracker.shiftFrontTo(SITE_COUNT - INITIAL_FRONT_OFFSET);
    }
  }

  setReadout(partName, value, note) {
    this.setText(partName, value);
    this.setText(`${partName}-note`, note);
  }

  /** Return [value, note] for the library's wave. The value is a speed only if it is stable. */
  formatLibraryReadout() {
    const { regime, status, speed } = this.getLibraryResult();
    const speedText = speed && formatNumber(Math.sign(this.model.mu) * speed, 4);
    if (regime.endsWith("unstable")) {
      const speedNote = speedText ? `has speed ${speedText}, but ` : "";
      return ["unstable", `it ${speedNote}does not persist`];
    }
    if (status === "travelling") return [speedText, "stable"];
    if (status === "pinned" || regime === "standing") return ["pinned", "no travelling wave"];
    return ["none found", ""];
  }

  /** Return [value, note] for the simulated front: its speed, or the reason that it has none. */
  formatMeasuredReadout() {
    const { tracker, lattice, isPlaying } = this;
    const speed = tracker.estimateSpeed();
    const formatNote = (text) => (isPlaying ? text : "paused");
    if (tracker.frontIndex === null) return ["broken up", formatNote("no single front to time")];
    if (this.isStationary) return ["pinned", formatNote("the front has come to rest")];
    if (speed && speed.isConverged) {
      const note = tracker.isPeriodDoubled() ? "another, period-doubled front" : "over two sites";
      return [formatNumber(speed.value, 4), formatNote(note)];
    }
    if (speed) return [`≈ ${formatNumber(speed.value, 2)}`, formatNote("not converged")];
    if (!isPlaying) return ["paused", ""];
    const elapsed = Math.floor(lattice.t - tracker.lastChangeTime);
    return ["…", elapsed < 10 ? "timing the front" : `no crossing of π/2 for a time of ${elapsed}`];
  }

  drawFrame() {
    this.drawPhases();
    drawPhaseField(
      this.getElement("history"),
      (j, y) => (this.history[HISTORY_ROW_COUNT - 1 - y] || [])[j],
    );
    this.setReadout("measured", ...this.formatMeasuredReadout());
    this.showExplanations(this.getExplanationCase());
    this.setText("time", this.lattice.t.toFixed(1));
  }

  /** Plot a marker for each site, with its phase wrapped into [−π/2, 3π/2). */
  drawPhases() {
    const canvas = this.getElement("phases");
    canvas.width = Math.round(canvas.clientWidth * devicePixelRatio);
    canvas.height = Math.round(canvas.clientHeight * devicePixelRatio);
    const { width, height } = canvas;
    const markers = Array.from(this.lattice.theta, (phase, j) => {
      const cycles = phase / (2 * Math.PI) + 1 / 4;
      return [((j + 0.5) * width) / SITE_COUNT, height * (1 - cycles + Math.floor(cycles)), phase];
    });
    const context = canvas.getContext("2d");
    Object.assign(context, { strokeStyle: "#888", lineWidth: 0.7 * devicePixelRatio });
    for (const [x, y] of markers) context.lineTo(x, y);
    context.stroke();
    for (const [x, y, phase] of markers) {
      context.beginPath();
      context.arc(x, y, Math.max(width / SITE_COUNT / 2, 2 * devicePixelRatio), 0, 2 * Math.PI);
      context.fillStyle = `rgb(${phaseToColor(phase)})`;
      context.fill();
      context.stroke();
    }
  }
}

const chain = new ChainFigure();
chain.initializeFromUrl(chain.presetButtons[0].dataset);
