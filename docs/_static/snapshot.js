// Lossy serialisation of a lattice's phases for the URL's query string: one character per site.
/* exported decodeSnapshot, encodeSnapshot */
"use strict";

const SNAPSHOT_ALPHABET = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_";
const SNAPSHOT_MIN_PHASE = -1.5 * Math.PI;
const SNAPSHOT_PHASE_RANGE = 4 * Math.PI; // over 2π, so that the brush's −π and π stay distinct
const SNAPSHOT_PHASE_STEP = SNAPSHOT_PHASE_RANGE / SNAPSHOT_ALPHABET.length;

/** Return `phases`, rounded and modulo 4π, as text. A run of 50 times "Y" is written "Y.50.". */
function encodeSnapshot(phases) {
  const { length } = SNAPSHOT_ALPHABET;
  const characters = Array.from(phases, (phase) => {
    const level = Math.round((phase - SNAPSHOT_MIN_PHASE) / SNAPSHOT_PHASE_STEP);
    return SNAPSHOT_ALPHABET[((level % length) + length) % length];
  });
  return characters.join("").replace(/(.)\1{4,}/g, (run) => `${run[0]}.${run.length}.`);
}

/** Return the phases that encodeSnapshot wrote in `text`, or null unless there are `siteCount`. */
function decodeSnapshot(text, siteCount) {
  const phases = new Float64Array(siteCount);
  let index = 0;
  for (const [, character, runLength = 1] of text.matchAll(/([\w-])(?:\.(\d+)\.)?/g)) {
    const phase = SNAPSHOT_MIN_PHASE + SNAPSHOT_ALPHABET.indexOf(character) * SNAPSHOT_PHASE_STEP;
    phases.fill(phase, index, index + Number(runLength));
    index += Number(runLength);
  }
  return index === siteCount ? phases : null;
}
