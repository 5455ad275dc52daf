// Scales, axes and colour bars. A scale maps a value to a pixel, and has `ticks`.

import { GRID, QUIET, rampColour } from "../colours.js";
import { short } from "../format.js";
import { line, write } from "./surface.js";

/** The least of 1, 2, 5, 10, 20 and so on that is not below a value. */
export function roundUp(value) {
  const decade = 10 ** Math.floor(Math.log10(value));
  return decade * [1, 2, 5, 10].find((step) => step * decade >= value * (1 - 1e-9));
}

export function linear([low, high], [from, to], spacingPx = 60) {
  const scale = (value) => from + ((value - low) / (high - low)) * (to - from);
  const step = roundUp((high - low) / Math.max(Math.abs(to - from) / spacingPx, 1));
  const first = Math.ceil(low / step - 1e-9);
  const length = Math.floor(high / step + 1e-9) - first + 1;
  scale.ticks = Array.from({ length }, (_, index) => (first + index) * step);
  return scale;
}

export function logarithmic([low, high], pixels, spacingPx = 34) {
  const inner = linear([Math.log10(low), Math.log10(high)], pixels, spacingPx);
  const scale = (value) => inner(Math.log10(value));
  const decades = inner.ticks.filter((tick) => Math.abs(tick - Math.round(tick)) < 1e-9);
  scale.ticks = (decades.length ? decades : inner.ticks).map((tick) => 10 ** tick);
  return scale;
}

export const frequencyScale = (tonesHz, box) =>
  logarithmic([Math.min(...tonesHz) / 1.4, Math.max(...tonesHz) * 1.4], [box.left, box.right]);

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
    if (xTitle) write(pen, short(tick, 6), x(tick), bottom + 10, quiet);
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
    write(pen, short(tick, 6), left - 4, y(tick), { ...quiet, align: "right" });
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
  if (xTitle) write(pen, xTitle, (left + right) / 2, bottom + 25);
  write(pen, yTitle, left - 44, (top + bottom) / 2, { upright: true });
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
