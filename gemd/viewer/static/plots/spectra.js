// A target's three principal spectra or decays as points, over its library match's as lines.

import { SERIES } from "../colours.js";
import { byId, setAttributes } from "../dom.js";
import { byDanger } from "../model/decisions.js";
import { channelScale, drawAxes, linear, logarithmic, rangeOf } from "./axes.js";
import { Surface, circle, fill, line, within, write } from "./surface.js";

const CM3_PER_M3 = 1e6;
const MS_PER_S = 1e3;
const DECADES_OF_DECAY = 4;

/** @param {Page} page */
export function spectraPlot(page) {
  const surface = new Surface(byId("spectra", HTMLCanvasElement));

  return () => {
    const { survey } = page.source;
    const chosen = page.choice.indexIn(survey);
    surface.canvas.toggleAttribute("data-stale", Boolean(page.source.lapse("targets")));
    if (!surface.begin(survey.results.targets, chosen)) return;
    const index = chosen < 0 ? byDanger(survey.targets)[0] : chosen;
    const target = survey.targets[index];
    const panels = target ? panelsOf(target, survey.profile?.scale_known === false) : [];
    const library = panels[0]?.library ? `, over ${target.match} (lines)` : "";
    const title = panels.length ? `Target ${index + 1}${library}` : "No spectra yet";
    setAttributes(surface.canvas, { "aria-label": title });
    if (!panels.length) return surface.placeholder(title);
    const { pen, width, height } = surface;
    const legendPx = 132;
    within(pen, { left: 0, top: 0, right: width - legendPx - 4, bottom: 24 }, () => {
      write(pen, title, 12, 13, { align: "left", weight: 700 });
    });
    (target.decays ? ["L₁", "L₂", "L₃"] : ["β₁", "β₂", "β₃"]).forEach((name, axis) => {
      const style = { align: "left", colour: SERIES[axis], weight: 700 };
      write(pen, `● ${name}`, width - legendPx + 42 * axis, 13, style);
    });
    panels.forEach((panel, column) => {
      const [left, right] = [column, column + 1].map((n) => (n * width) / panels.length);
      drawPanel(pen, { left: left + 52, right: right - 14, top: 30, bottom: height - 35 }, panel);
    });
  };
}

const scaled = (rows, factor) => rows?.map((row) => row.map((value) => (value ?? NaN) * factor));

/** @param {Target} target */
function panelsOf(target, isNominal) {
  const { spectra, match_spectra: matchSpectra, decays, match_decays: matchDecays } = target;
  if (decays) {
    const curves = (each) =>
      each && {
        xs: each.gates_s.map((seconds) => seconds * MS_PER_S),
        ys: scaled(each.m3_per_s, CM3_PER_M3 / MS_PER_S),
        sigmas: scaled(each.sigma_m3_per_s, CM3_PER_M3 / MS_PER_S),
      };
    const titles = ["time (ms)", `decay (${isNominal ? "nominal " : ""}cm³/ms)`];
    return [{ measured: curves(decays), library: curves(matchDecays), titles, decaying: true }];
  }
  const parts = { real_m3: "real β (cm³)", imag_m3: "imag. β (cm³)" };
  return Object.entries(spectra ? parts : {}).map(([part, title]) => {
    const curves = (each) =>
      each && {
        xs: each.frequencies_hz,
        ys: scaled(each[part], CM3_PER_M3),
        sigmas: scaled(each.sigma_m3, CM3_PER_M3),
      };
    const titles = ["frequency (Hz)", title];
    return { measured: curves(spectra), library: curves(matchSpectra), titles, decaying: false };
  });
}

function decayScale(values, { bottom, top }) {
  const positive = values.filter((value) => value > 0);
  const most = Math.max(...positive, 1e-9);
  const least = Math.max(Math.min(...positive, most), most / 10 ** DECADES_OF_DECAY);
  return logarithmic([least / 2, most * 2], [bottom, top], 22);
}

function drawPanel(pen, box, { measured, library, titles, decaying }) {
  const values = [...measured.ys, ...(library?.ys ?? [])].flat();
  const x = channelScale(measured.xs, box);
  const y = decaying
    ? decayScale(values, box)
    : linear(rangeOf(values, 0.01), [box.bottom, box.top], 22);
  drawAxes(pen, box, x, y, titles[0], titles[1]);
  within(pen, { ...box, top: box.top - 4, bottom: box.bottom + 4 }, () => {
    library?.ys.forEach((row, axis) => {
      const points = row.map((value, n) => [x(library.xs[n]), y(value)]);
      line(pen, points, SERIES[axis], 1.8);
    });
    measured.ys.forEach((row, axis) => {
      row.forEach((value, n) => {
        const [across, sigma] = [x(measured.xs[n]), measured.sigmas?.[axis][n]];
        const bar = [value - sigma, value + sigma].map((end) => [across, y(end)]);
        line(pen, bar, SERIES[axis], 1.2);
        // The two cross axes often agree, so the later one is smaller and both show.
        circle(pen, across, y(value), axis === 2 ? 2.4 : 4);
        fill(pen, SERIES[axis]);
      });
    });
  });
}
