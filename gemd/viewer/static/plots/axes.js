// Scales, axes and colour bars. A scale maps a value to a pixel, and has `ticks`.

import { GRID, QUIET, rampColour } from "../colours.js";
import { fixed, short } from "../format.js";
import { line, write } from "./surface.js";

/** @typedef {((value: number) => number) & {ticks: number[]}} Scale */

/** The least of 1, 2, 5, 10, 20 and so on that is not below a value. */
export function roundUp(value) {
  const decade = 10 ** Math.floor(Math.log10(value));
  return decade * [1, 2, 5, 10].find((step) => step * decade >= value * (1 - 1e-9));
}

/** @type {(range: number[], pixels: number[], spacingPx?: number) => Scale} */
export function linear([low, high], [from, to], spacingPx = 60) {
  const scale = (value) => from + ((value - low) / (high - low)) * (to - from);
  const step = roundUp((high - low) / Math.max(Math.abs(to - from) / spacingPx, 1));
  const first = Math.ceil(low / step - 1e-9);
  const length = Math.floor(high / step + 1e-9) - first + 1;
  scale.ticks = Array.from({ length }, (_, index) => (first + index) * step);
  return scale;
}

function roundValues(low, high) {
  const values = [];
  for (let value = roundUp(low); value <= high; value = roundUp(1.5 * value)) values.push(value);
  return values;
}

/** @type {(range: number[], pixels: number[], spacingPx?: number) => Scale} */
export function logarithmic([low, high], pixels, spacingPx = 34) {
  const inner = linear([Math.log10(low), Math.log10(high)], pixels, spacingPx);
  const scale = (value) => inner(Math.log10(value));
  const decades = inner.ticks.filter((tick) => Math.abs(tick - Math.round(tick)) < 1e-9);
  scale.ticks = decades.length > 1 ? decades.map((tick) => 10 ** tick) : roundValues(low, high);
  return scale;
}

/** For tones, or for the times of gates. */
export const channelScale = (channels, box) =>
  logarithmic([Math.min(...channels) / 1.4, Math.max(...channels) * 1.4], [box.left, box.right]);

/** A map's coordinates are too long to print at each tick, so they count from a round origin. */
export function labelling({ ticks }, title) {
  const [first, span] = [ticks[0], Math.max(ticks.at(-1) - ticks[0], 1)];
  const unit = Math.max(10 ** Math.ceil(Math.log10(span)), 10);
  const origin = Math.abs(first) > 100 * unit ? Math.floor(first / unit) * unit : 0;
  return {
    label: (tick) => short(Number((tick - origin).toFixed(6)), 6),
    title: title && origin ? `${title} from ${fixed(origin, 0)}` : title,
  };
}

/** A range that holds zero and the values, in round steps so that it seldom moves. */
export function rangeOf(values, least) {
  let [low, high] = [-least / 5, least];
  for (const value of values) {
    if (Number.isFinite(value)) [low, high] = [Math.min(low, value), Math.max(high, value)];
  }
  const step = roundUp((high - low) / 8);
  return [Math.floor(low / step) * step, Math.ceil(high / step) * step];
}

/** The grid, and the numbers and title of each axis that is given a title. */
export function drawAxes(pen, box, x, y, xTitle, yTitle) {
  const { left, top, right, bottom } = box;
  const quiet = { colour: QUIET, size: 12 };
  const [across, up] = [labelling(x, xTitle), labelling(y, yTitle)];
  const crisp = (pixel) => Math.round(pixel) + 0.5;
  for (const tick of x.ticks) {
    line(
      pen,
      [
        [crisp(x(tick)), top],
        [crisp(x(tick)), bottom],
      ],
      GRID,
      1,
    );
    if (xTitle) write(pen, across.label(tick), x(tick), bottom + 10, quiet);
  }
  for (const tick of y.ticks) {
    line(
      pen,
      [
        [left, crisp(y(tick))],
        [right, crisp(y(tick))],
      ],
      GRID,
      1,
    );
    write(pen, up.label(tick), left - 4, y(tick), { ...quiet, align: "right" });
  }
  const corners = [
    [left, top],
    [left, bottom],
    [right, bottom],
  ];
  line(
    pen,
    corners.map((corner) => corner.map(crisp)),
    QUIET,
    1,
  );
  if (xTitle) write(pen, across.title, (left + right) / 2, bottom + 25);
  write(pen, up.title, left - 44, (top + bottom) / 2, { upright: true });
}

/** An upright bar, 58 px wide with its text. `ticks` are [share of its height, label]. */
export function drawColourBar(pen, left, { top, bottom }, ticks, title) {
  const gradient = pen.createLinearGradient(0, bottom, 0, top);
  for (let stop = 0; stop <= 8; stop++) gradient.addColorStop(stop / 8, rampColour(stop / 8));
  Object.assign(pen, { fillStyle: gradient, strokeStyle: QUIET, lineWidth: 1 });
  pen.fillRect(left, top, 10, bottom - top);
  pen.strokeRect(left, top, 10, bottom - top);
  for (const [share, label] of ticks) {
    const y = bottom + share * (top - bottom);
    write(pen, label, left + 14, y, { align: "left", colour: QUIET, size: 12 });
  }
  write(pen, title, left + 50, (top + bottom) / 2, { upright: true });
}
