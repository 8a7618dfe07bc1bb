// The interactive square lattice: its presets, and drawing on it by mouse, touch or keyboard.
/* global addSliderListener, decodeSnapshot, drawPhaseField, encodeSnapshot, evaluateKink */
/* global InteractiveFigure, Lattice, LIBRARY_DATA, SNAPSHOT_MIN_PHASE, SNAPSHOT_PHASE_RANGE */
/* global Stroke */
"use strict";

const SHEET_TIME_STEP = 0.1; // RK4 is stable while (8k + 2) dt < 2.78, so up to k = 3.2
const SHEET_BOUNDARY_MARGIN = 20; // in sites: the front of Fig. 15 is shifted back once within it
const MAX_DRAWING_LENGTH = 6000; // in characters: servers reject URLs longer than about 8,000
const SEED_AMPLITUDE = 1e-3; // of the perturbation of an unstable uniform state
const ARROW_KEY_DIRECTIONS = {
  ArrowLeft: [-1, 0],
  ArrowRight: [1, 0],
  ArrowDown: [0, -1],
  ArrowUp: [0, 1],
};

/**
 * Return the phases of two diagonal fronts, 0 to π and π to 2π, on a periodic square lattice of
 * `side` × `side` sites. Three transverse modes displace each by at most a tenth of a site.
 */
function makeDiagonalFronts(side) {
  return Array.from({ length: side * side }, (_, n) => {
    const i = Math.floor(n / side);
    const j = n % side;
    const evaluateMode = (m) => 0.04 * Math.sin((2 * Math.PI * m * (i - j)) / side + m);
    const z = ((i + j) % side) + evaluateMode(3) + evaluateMode(4) + evaluateMode(5);
    return (
      evaluateKink((z - side / 4) / Math.SQRT2) + evaluateKink((z - (3 * side) / 4) / Math.SQRT2)
    );
  });
}

// The keys are the values of the URL parameter sheet.start.
const SHEET_PRESETS = new Map(Object.entries({
  ...LIBRARY_DATA.presets,
  diagonal: { mu: 1.1, k: 1.3, phases: makeDiagonalFronts(60), isPeriodic: true },
  blank: { mu: 0.5, k: 1.3, phases: new Float64Array(100 * 100) },
}));

/**
 * The initial state is `strokes`, painted on a base: the preset's phases, or `snapshot`, the phases
 * that the simulation had reached when the first of those strokes was drawn.
 */
class SheetFigure extends InteractiveFigure {
  constructor() {
    super("sheet", 8);
    this.activeStroke = null;
    this.moveBrush([0.5, 0.5]);
    addSliderListener(this.getElement("width"), () => this.moveBrush(this.brushPosition));
    this.addClickHandler("clear", () => {
      this.applySettings({ start: this.presetName, ...this.model });
    });
    const touchButton = this.getElement("touch");
    touchButton.addEventListener("click", () => {
      touchButton.setAttribute("aria-pressed", this.root.classList.toggle("touch-draws"));
    });
    const plotArea = this.getElement("plot-area");
    plotArea.addEventListener("pointerdown", (event) => this.onPointerDown(event));
    plotArea.addEventListener("pointermove", (event) => {
      this.moveBrush(InteractiveFigure.getPointerPosition(event));
    });
    plotArea.addEventListener("pointerup", () => this.finishStroke());
    plotArea.addEventListener("pointercancel", () => this.cancelStroke());
    // A click would leave the focus here, and Space would then draw instead of scrolling the page.
    plotArea.addEventListener("mouseup", () => plotArea.blur());
    plotArea.addEventListener("keydown", (event) => this.onKeyDown(event));
    plotArea.addEventListener("keyup", (event) => event.key === " " && this.finishStroke());
    plotArea.addEventListener("blur", () => this.finishStroke());
  }

  selectPreset({ start: presetName }) {
    this.presetName = presetName;
    this.setSnapshot(null);
    this.highlightPreset((preset) => preset.start === presetName);
    super.applySettings(SHEET_PRESETS.get(presetName));
  }

  /** Set the base to `phases`, or to the preset's if that is null, and discard the strokes. */
  setSnapshot(phases) {
    this.snapshot = phases;
    this.encodedSnapshot = phases ? encodeSnapshot(phases) : "";
    this.strokes = [];
  }

  getSettings() {
    const settings = { start: this.presetName, ...this.model, snapshot: "", drawing: "" };
    const drawing = this.strokes.join("_");
    if (this.encodedSnapshot.length + drawing.length > MAX_DRAWING_LENGTH) return settings;
    return { ...settings, snapshot: this.encodedSnapshot, drawing };
  }

  applySettings(settings) {
    if (SHEET_PRESETS.has(settings.start)) this.selectPreset(settings);
    const siteCount = this.lattice.theta.length;
    this.setSnapshot(decodeSnapshot(settings.snapshot || "", siteCount));
    this.strokes = Stroke.parseAll(settings.drawing || "");
    super.applySettings(settings);
  }

  /** Reset the lattice to the base, and replay the strokes. */
  resetSimulation() {
    const { phases, isPeriodic } = SHEET_PRESETS.get(this.presetName);
    const side = Math.sqrt(phases.length);
    this.lattice = new Lattice(this.snapshot || phases, side, SHEET_TIME_STEP, isPeriodic);
    for (const stroke of this.strokes) stroke.replayPath(this.lattice);
    Object.assign(this.getElement("field"), { width: side, height: side });
    const boundaryType = isPeriodic ? "periodic" : "free";
    this.setText("size", `${side} × ${side} sites, with ${boundaryType} boundaries.`);
  }

  /** Keep the phases, and explain where the sheet's stability differs from the chain's. */
  onModelChange() {
    const { mu } = this.model;
    const caseNames = [];
    if (this.isBackgroundUnstable()) caseNames.push("background");
    else if (Math.cos(mu) < 0) caseNames.push("axis");
    else if (Math.abs(mu) > 0.8) caseNames.push("diagonal");
    if (this.strokes.length > 0 && !this.getSettings().drawing) caseNames.push("long drawing");
    this.showExplanations(...caseNames);
  }

  isBackgroundUnstable() {
    return -4 * this.model.k * Math.cos(this.model.mu) > 1;
  }

  /** Take one time step, unless a stroke is active. */
  stepSimulation() {
    const { lattice } = this;
    if (this.activeStroke) return;
    if (lattice.isUniformEquilibrium()) {
      if (!this.isBackgroundUnstable()) {
        lattice.t += lattice.dt; // a step would use the CPU, and change nothing else
        return;
      }
      this.seedInstability();
    }
    lattice.takeStep(this.model);
    if (this.presetName === "fig15" && this.strokes.length === 0) this.recenterFront();
    // Each circuit of the fronts would otherwise move the phases a further 2π from the brush's.
    if (lattice.isPeriodic) lattice.wrapPhases(-Math.PI / 2, 2 * Math.PI);
  }

  /** Add pseudo-random noise, the same each time: an exact equilibrium would persist forever. */
  seedInstability() {
    const { theta } = this.lattice;
    theta.set(theta.map((phase, n) => phase + SEED_AMPLITUDE * Math.sin(n * n)));
  }

  /** Shift a front away from the boundary that it approaches, if the discarded rows are uniform. */
  recenterFront() {
    const { lattice } = this;
    const side = lattice.width;
    const offset = side - 3 * SHEET_BOUNDARY_MARGIN;
    const areRowsNear = (value, startRow, endRow, tolerance) =>
      lattice.getRows(startRow, endRow).every((phase) => Math.abs(phase - value) < tolerance);
    const isNearEnd = !areRowsNear(Math.PI, side - SHEET_BOUNDARY_MARGIN, side, 1);
    if (isNearEnd && areRowsNear(0, 0, offset, 1e-3)) lattice.shiftRows(-offset);
    const isNearStart = !areRowsNear(0, 0, SHEET_BOUNDARY_MARGIN, 1);
    if (isNearStart && areRowsNear(Math.PI, side - offset, side, 1e-3)) lattice.shiftRows(offset);
  }

  drawFrame() {
    const { theta, width, t } = this.lattice;
    drawPhaseField(this.getElement("field"), (i, j) => theta[i * width + j]);
    this.setText("time", t.toFixed(1));
  }

  /** Begin a stroke. Touch and pen input need "Touch draws"; a second pointer is a pinch zoom. */
  onPointerDown(event) {
    const canDraw = event.pointerType === "mouse" || this.root.classList.contains("touch-draws");
    if (!event.isPrimary) {
      this.cancelStroke();
    } else if (canDraw && event.button === 0) {
      event.currentTarget.setPointerCapture(event.pointerId);
      this.moveBrush(InteractiveFigure.getPointerPosition(event));
      this.beginStroke();
    }
  }

  onKeyDown(event) {
    if (event.key === " ") {
      this.beginStroke();
    } else if (event.key in ARROW_KEY_DIRECTIONS) {
      const direction = ARROW_KEY_DIRECTIONS[event.key];
      const position = this.brushPosition.map((value, axis) => value + 0.025 * direction[axis]);
      this.moveBrush(position.map((value) => Math.min(Math.max(value, 0), 1)));
    } else {
      return;
    }
    event.preventDefault();
  }

  beginStroke() {
    if (this.activeStroke) return;
    const phase = Number(this.root.querySelector("[name=phase]:checked").value);
    const width = this.getElement("width").valueAsNumber;
    this.activeStroke = new Stroke(phase, width, this.getElement("fill").checked);
    // The stroke's winding depends on the phases under it, which the URL stores modulo this range.
    this.lattice.wrapPhases(SNAPSHOT_MIN_PHASE, SNAPSHOT_PHASE_RANGE);
    this.activeStroke.beginPath(this.lattice);
    this.moveBrush(this.brushPosition);
  }

  /** Make the sheet, with the active stroke, the initial state. */
  finishStroke() {
    if (!this.activeStroke) return;
    if (this.lattice.t > 0) this.setSnapshot(this.activeStroke.originalPhases);
    this.lattice.t = 0;
    this.activeStroke.finishPath();
    this.strokes.push(this.activeStroke);
    this.activeStroke = null;
    this.updateParameters({});
  }

  cancelStroke() {
    if (!this.activeStroke) return;
    this.activeStroke.restorePhases();
    this.activeStroke = null;
    this.drawFrame();
  }

  /** Move the brush to `position`, in fractions of the side, and extend any active stroke. */
  moveBrush(position) {
    this.brushPosition = position;
    const [left, bottom] = position.map((fraction) => `${100 * fraction}%`);
    const width = `${this.getElement("width").value}%`;
    Object.assign(this.getElement("brush").style, { left, bottom, width });
    if (!this.activeStroke) return;
    this.activeStroke.extendPath(position);
    this.drawFrame();
  }
}

const sheet = new SheetFigure();
sheet.initializeFromUrl({ start: SHEET_PRESETS.has("fig17") ? "fig17" : "blank" });
