// A target's three principal spectra as points, over its library match's as lines.

import { SERIES } from "../colours.js";
import { byId, setAttributes } from "../dom.js";
import { firstListed } from "../model/decisions.js";
import { drawAxes, frequencyScale, linear, rangeOf } from "./axes.js";
import { Surface, circle, fill, line, within, write } from "./surface.js";

const CM3_PER_M3 = 1e6;
const PARTS = [
  ["real_m3", "real β (cm³)"],
  ["imag_m3", "imag. β (cm³)"],
];

export function spectraPlot(page) {
  const surface = new Surface(byId("spectra"));

  return () => {
    const { survey } = page.source;
    const chosen = page.choice.indexIn(survey);
    const index = chosen < 0 ? firstListed(survey.targets) : chosen;
    const target = survey.targets[index];
    if (!surface.begin(target, index)) return;
    const library = target?.match_spectra ? `, over ${target.match} (lines)` : "";
    const title = target?.spectra ? `Target ${index + 1}${library}` : "No spectra yet";
    setAttributes(surface.canvas, { "aria-label": title });
    if (!target?.spectra) return surface.placeholder(title);
    const { pen, width, height } = surface;
    const legendPx = 132;
    within(pen, { left: 0, top: 0, right: width - legendPx - 4, bottom: 24 }, () => {
      write(pen, title, 12, 13, { align: "left", weight: 700 });
    });
    ["β₁", "β₂", "β₃"].forEach((name, axis) => {
      const style = { align: "left", colour: SERIES[axis], weight: 700 };
      write(pen, `● ${name}`, width - legendPx + 42 * axis, 13, style);
    });
    PARTS.forEach(([part, yTitle], column) => {
      const left = (column * width) / 2;
      const box = { left: left + 52, right: left + width / 2 - 14, top: 30, bottom: height - 35 };
      drawPart(pen, box, target, part, yTitle);
    });
  };
}

function drawPart(pen, box, { spectra, match_spectra: library }, part, yTitle) {
  const values = [...spectra[part], ...(library?.[part] ?? [])].flat().map((m3) => m3 * CM3_PER_M3);
  const x = frequencyScale(spectra.frequencies_hz, box);
  const y = linear(rangeOf(values, 0.01), [box.bottom, box.top], 22);
  const place = (hz, m3) => [x(hz), y((m3 ?? NaN) * CM3_PER_M3)];
  drawAxes(pen, box, x, y, "frequency (Hz)", yTitle);
  library?.[part].forEach((row, axis) => {
    line(
      pen,
      row.map((m3, tone) => place(library.frequencies_hz[tone], m3)),
      SERIES[axis],
      1.8,
    );
  });
  spectra[part].forEach((row, axis) => {
    row.forEach((m3, tone) => {
      const [hz, sigma] = [spectra.frequencies_hz[tone], spectra.sigma_m3[axis][tone]];
      within(pen, box, () => {
        line(pen, [place(hz, m3 - sigma), place(hz, m3 + sigma)], SERIES[axis], 1.2);
      });
      // The two cross axes often agree, so the later one is smaller and both show.
      circle(pen, ...place(hz, m3), axis === 2 ? 2.4 : 4);
      fill(pen, SERIES[axis]);
    });
  });
}
