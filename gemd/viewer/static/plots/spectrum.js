// The newest reading of the chosen receiver, at every tone or gate.

import { INK } from "../colours.js";
import { byId } from "../dom.js";
import { channelScale, drawAxes, linear, rangeOf } from "./axes.js";
import { Surface, circle, fill, line, stroke, write } from "./surface.js";

const STEADY_FOR_S = 3;
const LEAST_RANGE = 10;
const WHOLE_BAND_HZ = [30, 96000];
const TONE_PARTS = [
  { part: "i", label: "○ I", dash: [3, 4], centre: "white" },
  { part: "q", label: "● Q", dash: [], centre: INK },
];
const GATE_PARTS = [{ part: "gate", label: "", dash: [], centre: INK }];

/** @param {Page} page */
export function spectrumPlot(page) {
  const surface = new Surface(byId("spectrum", HTMLCanvasElement));

  return () => {
    const { survey, current, isPast } = page.source;
    const { receiver, gated } = page.channels;
    const frame = isPast ? survey.newest : current;
    if (!surface.begin(frame, page.channels)) return;
    const { pen, width, height } = surface;
    const box = { left: 52, right: width - 16, top: 22, bottom: height - 35 };
    const parts = gated ? GATE_PARTS : TONE_PARTS;
    const valuesOf = (each, part) => each.channels.map((_, index) => each[part](receiver, index));
    const recent = frame ? survey.recent(STEADY_FOR_S) : [];
    const seen = recent.flatMap((each) => parts.flatMap(({ part }) => valuesOf(each, part)));
    const x = gated
      ? linear([0.5, (survey.newest?.channels.length ?? 1) + 0.5], [box.left, box.right], 30)
      : channelScale(frame?.channels ?? WHOLE_BAND_HZ, box);
    const y = linear(rangeOf(seen, LEAST_RANGE), [box.bottom, box.top], 22);
    drawAxes(pen, box, x, y, gated ? "gate" : "frequency (Hz)", gated ? "now (mV)" : "now (ppm)");
    parts.forEach(({ part, label, dash, centre }, index) => {
      write(pen, label, box.right - 55 + 40 * index, 11, { weight: 700 });
      if (!frame) return;
      const points = valuesOf(frame, part).map((value, n) => [x(frame.channels[n]), y(value)]);
      points.sort(([a], [b]) => a - b);
      line(pen, points, INK, 1.5, dash);
      for (const [across, down] of points) {
        circle(pen, across, down, 3);
        fill(pen, centre);
        stroke(pen, INK, 1.5);
      }
    });
  };
}
