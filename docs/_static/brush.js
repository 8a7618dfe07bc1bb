// A brush stroke on a square lattice, and its serialisation for the URL's query string.
/* exported Stroke */
"use strict";

const BRUSH_EDGE_WIDTH = 1.5; // in sites: a discontinuous edge would cause phase slips of 2π
const MIN_POINT_SPACING = 2; // between consecutive points of a stroke's path

/** A brush stroke. Lengths are integer percentages of the lattice's side; `phase` is in π. */
class Stroke {
  constructor(phase, width, shouldFill, path = []) {
    Object.assign(this, { phase, width, shouldFill, path });
  }

  /** Return the strokes that toString serialised in `text`, ignoring any other content. */
  static parseAll(text) {
    const matches = text.matchAll(/(-?[01])\.(\d\d?)\.([01])\.((?:\d{4})+)/g);
    return Array.from(matches, ([, phase, width, fillFlag, digits]) => {
      const path = digits.match(/\d{4}/g).map((xy) => [+xy.slice(0, 2), +xy.slice(2)]);
      return new Stroke(+phase, +width, fillFlag === "1", path);
    });
  }

  toString() {
    const digits = this.path.flat().map((value) => String(value).padStart(2, "0"));
    return [this.phase, this.width, Number(this.shouldFill), digits.join("")].join(".");
  }

  /** Start painting on `lattice`, which must not be stepped until finishPath or restorePhases. */
  beginPath(lattice) {
    this.lattice = lattice;
    this.originalPhases = lattice.theta.slice();
    this.opacities = new Float64Array(lattice.theta.length);
  }

  /** Extend the path to `relativePoint`, whose coordinates are fractions of the lattice's side. */
  extendPath(relativePoint) {
    const point = relativePoint.map((value) => Math.min(Math.max(Math.floor(100 * value), 0), 99));
    const lastPoint = this.path.at(-1);
    if (lastPoint && Stroke.computeDistance(lastPoint, point) < MIN_POINT_SPACING) return;
    this.path.push(point);
    this.paintSegment(lastPoint || point, point);
  }

  finishPath() {
    if (this.shouldFill && this.isClosedPath()) this.fillInterior();
    this.originalPhases = null;
    this.opacities = null;
  }

  /** Undo the unfinished stroke. */
  restorePhases() {
    this.lattice.theta.set(this.originalPhases);
  }

  /** Paint the complete recorded path on `lattice`. */
  replayPath(lattice) {
    this.beginPath(lattice);
    this.path.forEach((point, n) => this.paintSegment(this.path[n - 1] || point, point));
    this.finishPath();
  }

  static computeDistance(pointA, pointB) {
    return Math.hypot(pointA[0] - pointB[0], pointA[1] - pointB[1]);
  }

  /** Return true if the path's last quarter comes within `width` + 5 of its first quarter. */
  isClosedPath() {
    const quarterLength = Math.ceil(this.path.length / 4);
    const lastQuarter = this.path.slice(-quarterLength);
    const isNearLastQuarter = (point) =>
      lastQuarter.some((other) => Stroke.computeDistance(point, other) < this.width + 5);
    return this.path.slice(0, quarterLength).some(isNearLastQuarter);
  }

  /** Convert `point` from percentages of the side to fractional site indices. */
  toSiteCoordinates(point) {
    return point.map((value) => ((value + 0.5) * this.lattice.width) / 100 - 0.5);
  }

  /** Blend site (i, j) towards the brush's phase. The stroke's largest `opacity` there applies. */
  paintSite(i, j, opacity) {
    const { lattice, originalPhases, opacities } = this;
    const n = i * lattice.width + j;
    opacities[n] = Math.max(opacities[n], opacity);
    lattice.theta[n] =
      originalPhases[n] + opacities[n] * (Math.PI * this.phase - originalPhases[n]);
  }

  paintSegment(startPoint, endPoint) {
    const sideLength = this.lattice.width;
    const radius = (this.width * sideLength) / 200;
    const [x, y] = this.toSiteCoordinates(startPoint);
    const [endX, endY] = this.toSiteCoordinates(endPoint);
    const dx = endX - x;
    const dy = endY - y;
    const extent = Math.hypot(dx, dy) + radius + 6 * BRUSH_EDGE_WIDTH;
    for (let i = Math.max(Math.ceil(x - extent), 0); i < Math.min(x + extent, sideLength); i++) {
      for (let j = Math.max(Math.ceil(y - extent), 0); j < Math.min(y + extent, sideLength); j++) {
        const projection = ((i - x) * dx + (j - y) * dy) / (dx * dx + dy * dy || 1);
        const fraction = Math.min(Math.max(projection, 0), 1);
        const signedDistance = radius - Math.hypot(i - x - fraction * dx, j - y - fraction * dy);
        this.paintSite(i, j, (1 + Math.tanh(signedDistance / BRUSH_EDGE_WIDTH)) / 2);
      }
    }
  }

  /** Close the path, and paint every site inside it. */
  fillInterior() {
    this.paintSegment(this.path.at(-1), this.path[0]);
    const context = document.createElement("canvas").getContext("2d");
    for (const point of this.path) context.lineTo(...this.toSiteCoordinates(point));
    for (let i = 0; i < this.lattice.width; i++) {
      for (let j = 0; j < this.lattice.width; j++) {
        if (context.isPointInPath(i, j)) this.paintSite(i, j, 1);
      }
    }
  }
}
