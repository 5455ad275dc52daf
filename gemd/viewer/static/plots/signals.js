// The chosen channels, scrolling: I and Q, or the gates.

import { SERIES } from "../colours.js";
import { byId } from "../dom.js";
import { drawAxes, linear, rangeOf } from "./axes.js";
import { Surface, line } from "./surface.js";

const WINDOW_S = 20;
const LONGEST_STEP_S = 1.1;
const LEAST_RANGE = 10;
const TONE_PARTS = { i: "I (ppm)", q: "Q (ppm)" };
const GATE_PARTS = { gate: "gates (mV)" };

/** @param {Page} page */
export function signalsPlot(page) {
  const surface = new Surface(byId("signals", HTMLCanvasElement));

  return () => {
    const { channels, source } = page;
    const { survey } = source;
    surface.canvas.toggleAttribute("data-stale", !source.isPast && !source.current);
    if (!surface.begin(survey.newest, channels)) return;
    const { pen, width, height } = surface;
    const frames = survey.recent(WINDOW_S);
    const shown = survey.newest ? channels.shownAmong(survey.newest.channels) : [];
    const parts = Object.entries(channels.gated ? GATE_PARTS : TONE_PARTS);
    const stripPx = (height - 28) / parts.length - 16;
    parts.forEach(([part, title], row) => {
      const top = 9 + row * (stripPx + 16);
      const box = { left: 52, right: width - 10, top, bottom: top + stripPx };
      const traces = shown.map((channel) =>
        frames.map((frame) => frame[part](channels.receiver, frame.channels.indexOf(channel))),
      );
      const x = linear([-WINDOW_S, 0], [box.left, box.right], 40);
      const y = linear(rangeOf(traces.flat(), LEAST_RANGE), [box.bottom, box.top], 15);
      drawAxes(pen, box, x, y, row === parts.length - 1 ? "time (s)" : null, title);
      traces.forEach((trace, index) => line(pen, points(frames, trace, x, y), SERIES[index], 1.8));
    });
  };
}

function* points(frames, trace, x, y) {
  const endS = frames.at(-1).timeS;
  for (const [index, { timeS }] of frames.entries()) {
    if (timeS - frames[index - 1]?.timeS > LONGEST_STEP_S) yield [NaN, NaN];
    yield [x(timeS - endS), y(trace[index])];
  }
}
