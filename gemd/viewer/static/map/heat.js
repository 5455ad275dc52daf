// The readings as one picture of the ground. Each is added once, so an hour draws as fast as a minute.

import { RAMP } from "../colours.js";
import { changeWatcher } from "../dom.js";
import { Flag } from "../model/frame.js";
import { roundUp } from "../plots/axes.js";

export const WEAKEST_PPM = 2;

const SIDE = 320;
const FINEST_CELL_M = 0.02;
const REACH_M = 0.22;
const LEAST_REACH_CELLS = 3;
const LEAST_FULL_SCALE_PPM = 100;
const SOLID_WEIGHT = 0.04;
const BUDGET_MS = 25;

export class Heat {
  canvas = Object.assign(document.createElement("canvas"), { width: SIDE, height: SIDE });
  fullScalePpm = LEAST_FULL_SCALE_PPM;
  /** Of all positions added so far, as [least x, least y, most x, most y]. */
  boundsM = null;
  added = 0;
  #pixels = new ImageData(SIDE, SIDE);
  #weights = new Float32Array(SIDE * SIDE);
  #sums = new Float32Array(SIDE * SIDE);
  #changed = changeWatcher();
  #stale = null;

  /** Add what is new, as far as the budget allows. Returns whether more is waiting. */
  update(survey, channels) {
    if (this.#changed(survey.frames, channels) || survey.count < this.added) {
      this.boundsM = null;
      this.#lay(null);
    }
    const deadline = performance.now() + BUDGET_MS;
    while (this.added < survey.count && (this.added % 64 || performance.now() < deadline)) {
      const frame = survey.frames[this.added++];
      if (!frame.placed) continue;
      this.#include(frame);
      const usable = !survey.isLifted(frame) && !(frame.flags & Flag.BAD_READING);
      if (!this.#holds(frame)) this.#lay(this.boundsM);
      else if (usable) this.#add(frame, channels.response(frame));
    }
    this.#colour();
    return this.added < survey.count;
  }

  #include({ x, y }) {
    const [left, bottom, right, top] = this.boundsM ?? [x, y, x, y];
    this.boundsM = [Math.min(left, x), Math.min(bottom, y), Math.max(right, x), Math.max(top, y)];
  }

  #holds({ x, y }) {
    const { leftM, topM, sizeM } = this;
    const marginM = Math.max(REACH_M, (LEAST_REACH_CELLS * sizeM) / SIDE) + (2 * sizeM) / SIDE;
    return Math.min(x - leftM, leftM + sizeM - x, topM - y, y - topM + sizeM) > marginM;
  }

  /** Start again, on a square of ground with room for the survey to grow. */
  #lay(boundsM) {
    const [left, bottom, right, top] = boundsM ?? [NaN, NaN, NaN, NaN];
    this.sizeM = Math.max(SIDE * FINEST_CELL_M, 2 * (right - left), 2 * (top - bottom));
    this.leftM = (left + right - this.sizeM) / 2;
    this.topM = (bottom + top + this.sizeM) / 2;
    this.added = 0;
    this.fullScalePpm = LEAST_FULL_SCALE_PPM;
    this.#weights.fill(0);
    this.#sums.fill(0);
    this.#stale = [0, 0, SIDE - 1, SIDE - 1];
  }

  /** Each cell is a mean of the logarithm, weighted toward the nearest readings. */
  #add({ x, y }, ppm) {
    if (!Number.isFinite(ppm)) return;
    const cellM = this.sizeM / SIDE;
    const reach = Math.max(REACH_M / cellM, LEAST_REACH_CELLS);
    const [across, down] = [(x - this.leftM) / cellM - 0.5, (this.topM - y) / cellM - 0.5];
    const [left, top] = [Math.ceil(across - reach), Math.ceil(down - reach)];
    const [right, bottom] = [Math.floor(across + reach), Math.floor(down + reach)];
    const strength = Math.log(Math.max(ppm / WEAKEST_PPM, 1));
    const [weights, sums, perSquare] = [this.#weights, this.#sums, 1 / reach ** 2];
    for (let row = top; row <= bottom; row++) {
      for (let column = left; column <= right; column++) {
        const nearness = 1 - ((column - across) ** 2 + (row - down) ** 2) * perSquare;
        if (nearness <= 0) continue;
        const weight = nearness * nearness * nearness;
        weights[row * SIDE + column] += weight;
        sums[row * SIDE + column] += weight * strength;
      }
    }
    const [l, t, r, b] = this.#stale ?? [left, top, right, bottom];
    this.#stale = [Math.min(l, left), Math.min(t, top), Math.max(r, right), Math.max(b, bottom)];
    if (ppm > this.fullScalePpm) {
      this.fullScalePpm = roundUp(ppm);
      this.#stale = [0, 0, SIDE - 1, SIDE - 1];
    }
  }

  #colour() {
    if (!this.#stale) return;
    const [left, top, right, bottom] = this.#stale;
    const [weights, sums, bytes] = [this.#weights, this.#sums, this.#pixels.data];
    const levelsPerLog = 255 / Math.log(this.fullScalePpm / WEAKEST_PPM);
    for (let row = top; row <= bottom; row++) {
      for (let cell = row * SIDE + left; cell <= row * SIDE + right; cell++) {
        bytes[4 * cell + 3] = (255 * weights[cell]) / SOLID_WEIGHT;
        if (!weights[cell]) continue;
        const colour = RAMP[Math.min(Math.round((levelsPerLog * sums[cell]) / weights[cell]), 255)];
        for (let part = 0; part < 3; part++) bytes[4 * cell + part] = colour[part];
      }
    }
    const pen = this.canvas.getContext("2d");
    pen.putImageData(this.#pixels, 0, 0, left, top, right - left + 1, bottom - top + 1);
    this.#stale = null;
  }
}
