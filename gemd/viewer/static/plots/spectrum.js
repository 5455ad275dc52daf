// The newest reading of the chosen receiver, at every tone.

import { INK } from "../colours.js";
import { byId } from "../dom.js";
import { drawAxes, frequencyScale, linear, rangeOf } from "./axes.js";
import { Surface, circle, fill, line, stroke, write } from "./surface.js";

const STEADY_FOR_S = 3;
const LEAST_RANGE_PPM = 10;
const WHOLE_BAND_HZ = [30, 96000];
const PARTS = [
  { part: "i", label: "○ I", dash: [3, 4], centre: "white" },
  { part: "q", label: "● Q", dash: [], centre: INK },
];

export function spectrumPlot(page) {
  const surface = new Surface(byId("spectrum"));

  return () => {
    const { survey, current, isPast } = page.source;
    const { receiver } = page.channels;
    const frame = isPast ? survey.newest : current;
    if (!surface.begin(frame, receiver)) return;
    const { pen, width, height } = surface;
    const box = { left: 52, right: width - 16, top: 22, bottom: height - 35 };
    const valuesOf = (each, part) => each.tonesHz.map((_, tone) => each[part](receiver, tone));
    const recent = frame ? survey.recent(STEADY_FOR_S) : [];
    const seen = recent.flatMap((each) => PARTS.flatMap(({ part }) => valuesOf(each, part)));
    const x = frequencyScale(frame?.tonesHz ?? WHOLE_BAND_HZ, box);
    const y = linear(rangeOf(seen, LEAST_RANGE_PPM), [box.bottom, box.top], 22);
    drawAxes(pen, box, x, y, "frequency (Hz)", "now (ppm)");
    PARTS.forEach(({ part, label, dash, centre }, index) => {
      write(pen, label, box.right - 55 + 40 * index, 11, { weight: 700 });
      if (!frame) return;
      const points = valuesOf(frame, part).map((ppm, tone) => [x(frame.tonesHz[tone]), y(ppm)]);
      line(
        pen,
        points.sort(([a], [b]) => a - b),
        INK,
        1.5,
        dash,
      );
      for (const point of points) {
        circle(pen, ...point, 3);
        fill(pen, centre);
        stroke(pen, INK, 1.5);
      }
    });
  };
}
