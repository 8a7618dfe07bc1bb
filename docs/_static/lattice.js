// Integration of the paper's equation on a chain or square lattice, and front tracking. No drawing.
/* exported evaluateKink, FrontTracker, Lattice */
"use strict";

const PROFILE_RADIUS = 6; // in sites, on either side of a front

/** Return the tanh profile from 0 to π at `z`. */
function evaluateKink(z) {
  return (Math.PI / 2) * (1 + Math.tanh(z));
}

/** Phases theta[i * width + j], integrated by classical RK4, with free or periodic boundaries. */
class Lattice {
  constructor(phases, width, dt, isPeriodic = false) {
    this.theta = Float64Array.from(phases);
    Object.assign(this, { width, length: phases.length / width, dt, isPeriodic, t: 0 });
    for (const name of ["sin", "cos", "rates", "stageTheta", "nextTheta"]) {
      this[name] = new Float64Array(phases.length);
    }
  }

  /** Set this.rates to k Σ H(neighbour − θ) − sin 2θ. H is expanded: one sin and cos per site. */
  computeRates(theta, { k, mu }) {
    const { width, length, sin, cos, rates } = this;
    const sinMu = Math.sin(mu);
    const cosMu = Math.cos(mu);
    for (let n = 0; n < theta.length; n++) {
      sin[n] = Math.sin(theta[n]);
      cos[n] = Math.cos(theta[n]);
    }
    // At a free boundary the missing neighbour is replaced by the site itself, which adds H(0) = 0.
    const wrapOffsetI = this.isPeriodic ? (length - 1) * width : 0;
    const wrapOffsetJ = this.isPeriodic ? width - 1 : 0;
    for (let i = 0, n = 0; i < length; i++) {
      for (let j = 0; j < width; j++, n++) {
        const west = i > 0 ? n - width : n + wrapOffsetI;
        const east = i < length - 1 ? n + width : n - wrapOffsetI;
        const south = j > 0 ? n - 1 : n + wrapOffsetJ;
        const north = j < width - 1 ? n + 1 : n - wrapOffsetJ;
        const sinSum = sin[west] + sin[east] + sin[south] + sin[north];
        const cosSum = cos[west] + cos[east] + cos[south] + cos[north];
        const oddPart = sinSum * cos[n] - cosSum * sin[n];
        const evenPart = cosSum * cos[n] + sinSum * sin[n] - 4;
        rates[n] = k * (oddPart * cosMu + evenPart * sinMu) - 2 * sin[n] * cos[n];
      }
    }
  }

  /** Advance theta by one RK4 step of size dt, with the parameters k and mu of `model`. */
  takeStep(model) {
    const { theta, rates, stageTheta, nextTheta, dt } = this;
    stageTheta.set(theta);
    nextTheta.set(theta);
    for (const [weight, nextNode] of [[1 / 6, 1 / 2], [1 / 3, 1 / 2], [1 / 3, 1], [1 / 6, 0]]) {
      this.computeRates(stageTheta, model);
      for (let n = 0; n < theta.length; n++) {
        nextTheta[n] += weight * dt * rates[n];
        stageTheta[n] = theta[n] + nextNode * dt * rates[n];
      }
    }
    theta.set(nextTheta);
    this.t += dt;
  }

  /** Return a view of the phases with startRow ≤ i < endRow. */
  getRows(startRow, endRow) {
    return this.theta.subarray(startRow * this.width, endRow * this.width);
  }

  /** Shift the phases by `offset` rows along i, padding with the boundary row. */
  shiftRows(offset) {
    const { theta, width, length } = this;
    const original = theta.slice();
    for (let i = 0; i < length; i++) {
      const sourceRow = Math.min(Math.max(i - offset, 0), length - 1);
      theta.set(original.subarray(sourceRow * width, (sourceRow + 1) * width), i * width);
    }
  }

  /** Wrap the phases into [minPhase, minPhase + range), where `range` is a multiple of 2π. */
  wrapPhases(minPhase, range) {
    const { theta } = this;
    for (let n = 0; n < theta.length; n++) {
      theta[n] -= range * Math.floor((theta[n] - minPhase) / range);
    }
  }

  /** Return true if every phase is within 1e-6 of the same multiple of π. */
  isUniformEquilibrium() {
    const equilibrium = Math.PI * Math.round(this.theta[0] / Math.PI);
    return this.theta.every((phase) => Math.abs(phase - equilibrium) < 1e-6);
  }

  /** Return true if the last step's rates are below 2e-4. The page's slowest wave exceeds 7e-4. */
  isStationary() {
    return this.rates.every((rate) => Math.abs(rate) < 2e-4);
  }
}

/** Measures a front's speed as front_speed does, from the times at which sites cross π/2. */
class FrontTracker {
  constructor(chain) {
    this.chain = chain;
    this.resetMeasurement();
  }

  resetMeasurement() {
    this.crossingTimes = []; // of successive sites, latest first
    this.crossingProfiles = []; // the phases near the front at the last three crossings
    this.direction = 0;
    this.lastChangeTime = this.chain.t;
    this.recentStates = [this.chain.theta.slice()]; // at most three, latest first
    this.frontIndex = this.findFrontIndex();
  }

  /** Return the first index with θ > π/2, or null unless there is exactly one front from 0 to π. */
  findFrontIndex() {
    const { theta } = this.chain;
    const index = theta.findIndex((phase) => phase > Math.PI / 2);
    const isNearEndState = (phase, j) => Math.abs(phase - (j < index ? 0 : Math.PI)) <= Math.PI / 2;
    return index > 0 && theta.every(isNearEndState) ? index : null;
  }

  /** Update frontIndex and crossingTimes. Must be called after each time step. */
  recordStep() {
    const { theta, t, dt } = this.chain;
    const previousIndex = this.frontIndex;
    this.frontIndex = this.findFrontIndex();
    this.recentStates = [theta.slice(), ...this.recentStates.slice(0, 2)];
    if (this.frontIndex === previousIndex) return;
    const direction =
      previousIndex === null || this.frontIndex === null ? 0 : this.frontIndex - previousIndex;
    if (direction !== this.direction) this.crossingTimes = [];
    this.direction = direction;
    this.lastChangeTime = t;
    if (Math.abs(direction) === 1 && this.recentStates.length === 3) {
      // Inverse quadratic interpolation of the crossing time, through the last three states.
      const siteIndex = Math.min(previousIndex, this.frontIndex);
      const [a, b, c] = this.recentStates.map((state) => state[siteIndex] - Math.PI / 2);
      const stepsAgo = (a * c) / ((b - a) * (b - c)) + (2 * a * b) / ((c - a) * (c - b));
      this.crossingTimes = [t - stepsAgo * dt, ...this.crossingTimes.slice(0, 5)];
      const profile = theta.slice(siteIndex - PROFILE_RADIUS, siteIndex + PROFILE_RADIUS);
      this.crossingProfiles = [profile, ...this.crossingProfiles.slice(0, 2)];
    }
  }

  /** Shift the chain and recentStates so that the front is at `siteIndex`. */
  shiftFrontTo(siteIndex) {
    const offset = siteIndex - this.frontIndex;
    this.chain.shiftRows(offset);
    this.recentStates = this.recentStates.map((state) => state.map((_, j) => state[j - offset]));
    this.frontIndex = siteIndex;
  }

  /**
   * Return the speed over the last two sites as { value, isConverged }, or null if there is no
   * current estimate. It is converged if the three previous estimates agree with it.
   */
  estimateSpeed() {
    const { crossingTimes } = this;
    const speeds = crossingTimes.slice(2).map((time, n) => 2 / (crossingTimes[n] - time));
    if (speeds.length === 0 || this.chain.t - crossingTimes[0] > 2 / speeds[0]) return null;
    const range = Math.max(...speeds) - Math.min(...speeds);
    return { value: this.direction * speeds[0], isConverged: speeds.length === 4 && range < 2e-5 };
  }

  /**
   * Return true if the front's shape repeats after two sites, but not after one. The profiles are
   * sampled up to one time step after a crossing, which accounts for differences below 0.1.
   */
  isPeriodDoubled() {
    const speed = this.estimateSpeed();
    if (!speed || !speed.isConverged) return false;
    const [latest, previous, secondPrevious] = this.crossingProfiles;
    const isNearLatest = (profile) =>
      profile.every((phase, j) => Math.abs(phase - latest[j]) < 0.1);
    return isNearLatest(secondPrevious) && !isNearLatest(previous);
  }
}
