// The readings as one picture of the ground. Each is added once, so an hour draws as fast as a minute.

import { RAMP } from "../colours.js";
import { changeWatcher } from "../dom.js";
import { Flag } from "../model/frame.js";
import { onGround } from "../model/walk.js";
import { ColourScale, WEAKEST } from "./scale.js";

const MOST_CELLS = 150_000;
const FINEST_CELL_M = 0.02;
const LEAST_SIZE_M = 6.4;
// A sweep's lines are closer together than a walk's.
const REACH_M = { sweep: 0.22, walk: 0.6 };
const LEAST_REACH_CELLS = 3;
// The colours span at least this much, so that noise alone stays pale.
const LEAST_SPAN = { ppm: 100, mV: 20 };
const SOLID_WEIGHT = 0.04;
const BUDGET_MS = 25;

export class Heat {
  canvas = document.createElement("canvas");
  /** Of all positions added so far, as [least x, least y, most x, most y]. */
  boundsM = null;
  added = 0;
  #changed = changeWatcher();
  #pixels;
  #weights;
  #sums;
  #reachCells;
  #stale = null;

  /**
   * Add what is new, as far as the budget allows. Returns whether more is waiting.
   * @param {ShownSurvey} survey
   */
  update(survey, channels) {
    if (this.#changed(survey.frames, channels, survey.hasBeam) || survey.count < this.added) {
      this.boundsM = null;
      this.#lay(survey);
    }
    const deadline = performance.now() + BUDGET_MS;
    while (this.added < survey.count && (this.added % 64 || performance.now() < deadline)) {
      const frame = survey.frames[this.added++];
      if (!frame.placed) continue;
      const readings = readingsOf(frame, survey, channels);
      readings.forEach(({ at }) => this.#include(at));
      const usable = !survey.isLifted(frame) && !(frame.flags & Flag.BAD_READING);
      if (!readings.every(({ at }) => this.#holds(at))) this.#lay(survey);
      else if (usable) readings.forEach(({ at, response }) => this.#add(at, response));
    }
    if (this.scale.settle()) this.#stale = this.#everything;
    this.#colour();
    return this.added < survey.count;
  }

  get #everything() {
    return [0, 0, this.canvas.width - 1, this.canvas.height - 1];
  }

  /** @param {number[]} pointM */
  #include([x, y]) {
    const [left, bottom, right, top] = this.boundsM ?? [x, y, x, y];
    this.boundsM = [Math.min(left, x), Math.min(bottom, y), Math.max(right, x), Math.max(top, y)];
  }

  /** @param {number[]} pointM */
  #holds([x, y]) {
    const { leftM, topM, widthM, heightM, cellM } = this;
    const roomM = Math.min(x - leftM, leftM + widthM - x, topM - y, y - topM + heightM);
    return roomM > (this.#reachCells + 2) * cellM;
  }

  /** Start again, on a patch of ground with room for the survey to grow. */
  #lay({ hasBeam, gated }) {
    const [left, bottom, right, top] = this.boundsM ?? [NaN, NaN, NaN, NaN];
    const spansM = [right - left || 0, top - bottom || 0];
    const spareM = Math.max(LEAST_SIZE_M, ...spansM.map((spanM) => spanM / 10));
    const sizesM = spansM.map((spanM) => 2 * spanM + spareM);
    this.cellM = Math.max(FINEST_CELL_M, Math.sqrt((sizesM[0] * sizesM[1]) / MOST_CELLS));
    const [width, height] = sizesM.map((sizeM) => Math.ceil(sizeM / this.cellM));
    this.widthM = width * this.cellM;
    this.heightM = height * this.cellM;
    this.leftM = (left + right - this.widthM) / 2;
    this.topM = (bottom + top + this.heightM) / 2;
    const reachM = hasBeam ? REACH_M.sweep : REACH_M.walk;
    this.#reachCells = Math.max(reachM / this.cellM, LEAST_REACH_CELLS);
    this.added = 0;
    this.scale = new ColourScale(gated ? LEAST_SPAN.mV : LEAST_SPAN.ppm);
    Object.assign(this.canvas, { width, height });
    this.#pixels = new ImageData(width, height);
    this.#weights = new Float32Array(width * height);
    this.#sums = new Float32Array(width * height);
    this.#stale = null;
  }

  /**
   * Each cell is a mean of the logarithm, weighted toward the nearest readings.
   * @param {number[]} pointM
   */
  #add([x, y], response) {
    if (!Number.isFinite(response)) return;
    const [reach, width] = [this.#reachCells, this.#pixels.width];
    const [across, down] = [x - this.leftM, this.topM - y].map((m) => m / this.cellM - 0.5);
    const [left, top] = [Math.ceil(across - reach), Math.ceil(down - reach)];
    const [right, bottom] = [Math.floor(across + reach), Math.floor(down + reach)];
    const strength = Math.log(Math.max(response, WEAKEST));
    const [weights, sums, perSquare] = [this.#weights, this.#sums, 1 / reach ** 2];
    for (let row = top; row <= bottom; row++) {
      for (let column = left; column <= right; column++) {
        const nearness = 1 - ((column - across) ** 2 + (row - down) ** 2) * perSquare;
        if (nearness <= 0) continue;
        const weight = nearness * nearness * nearness;
        weights[row * width + column] += weight;
        sums[row * width + column] += weight * strength;
      }
    }
    const [l, t, r, b] = this.#stale ?? [left, top, right, bottom];
    this.#stale = [Math.min(l, left), Math.min(t, top), Math.max(r, right), Math.max(b, bottom)];
    this.scale.add(response);
  }

  #colour() {
    if (!this.#stale) return;
    const [left, top, right, bottom] = this.#stale;
    const [weights, sums, { data: bytes, width }] = [this.#weights, this.#sums, this.#pixels];
    const { low, high } = this.scale;
    const [floor, levelsPerLog] = [Math.log(low), 255 / Math.log(high / low)];
    for (let row = top; row <= bottom; row++) {
      for (let cell = row * width + left; cell <= row * width + right; cell++) {
        if (!weights[cell]) continue;
        const level = Math.round(levelsPerLog * (sums[cell] / weights[cell] - floor));
        const colour = RAMP[Math.min(Math.max(level, 0), 255)];
        for (let part = 0; part < 3; part++) bytes[4 * cell + part] = colour[part];
        bytes[4 * cell + 3] = (255 * weights[cell]) / SOLID_WEIGHT;
      }
    }
    const pen = this.canvas.getContext("2d");
    pen.putImageData(this.#pixels, 0, 0, left, top, right - left + 1, bottom - top + 1);
    this.#stale = null;
  }
}

/** An array of coils reads the ground under each of them. */
function readingsOf(frame, { profile }, channels) {
  if (!frame.gated) return [{ at: [frame.x, frame.y], response: channels.response(frame) }];
  const coils = profile?.receivers ?? [{}];
  return Array.from({ length: frame.pairs }, (_, pair) => ({
    at: onGround(frame, coils[pair % coils.length].centre_m ?? [0, 0]),
    response: channels.response(frame, pair),
  }));
}
