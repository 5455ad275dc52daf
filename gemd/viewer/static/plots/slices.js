// The live image as a level slice and an upright one, through the chosen target or the peak.

import { GAP, RAMP } from "../colours.js";
import { byId, changeWatcher, setAttributes } from "../dom.js";
import { fixed, short } from "../format.js";
import { Voxels } from "../model/voxels.js";
import { drawAxes, drawColourBar, linear } from "./axes.js";
import { Surface, line, write } from "./surface.js";

/** @param {Page} page */
export function slicesPlot(page) {
  const surface = new Surface(byId("slices", HTMLCanvasElement));
  const slider = byId("slice-depth", HTMLInputElement);
  const choiceChanged = changeWatcher();
  let slidLayers = null;
  slider.oninput = () => (slidLayers = slider.valueAsNumber);

  return () => {
    const { survey } = page.source;
    const [grid, index] = [survey.results.image?.grid, page.choice.indexIn(survey)];
    if (choiceChanged(survey, index)) slidLayers = null;
    slider.hidden = !grid;
    if (!surface.begin(grid, index, slidLayers)) return;
    if (!grid) {
      setAttributes(surface.canvas, { "aria-label": "No image yet" });
      return surface.placeholder("No image yet");
    }
    const voxels = new Voxels(grid);
    const topLayer = grid.shape[2] - 1;
    let [, j, k] = index < 0 ? voxels.brightest : voxels.nearest(survey.targets[index].position_m);
    if (slidLayers !== null) k = Math.max(topLayer - slidLayers, 0);
    Object.assign(slider, { max: topLayer, value: topLayer - k });
    const titles = [
      `${fixed(voxels.depthM(k), 2)} m deep`,
      `y = ${fixed(voxels.metres(1, j), 2)} m`,
    ];
    setAttributes(slider, { "aria-valuetext": titles[0] });
    setAttributes(surface.canvas, { "aria-label": `Slices at ${titles.join(" and at ")}` });
    drawSlices(surface, voxels, j, k, titles);
  };
}

function drawSlices({ pen, width, height }, voxels, j, k, titles) {
  const [columns, rows, layers] = voxels.shape;
  const stacked = height > 0.7 * width;
  const room = (n) => {
    const [from, to] = stacked ? [0, 1] : [n / 2, (n + 1) / 2];
    const [above, below] = stacked ? [0, 0.58, 1].slice(n) : [0, 1];
    const widePx = width - 62;
    return {
      left: from * widePx + 52,
      right: to * widePx - 6,
      top: above * height + 26,
      bottom: below * height - 35,
    };
  };
  drawSlice(pen, room(0), {
    title: titles[0],
    picture: picture(columns, rows, (i, row) => voxels.level(i, rows - 1 - row, k)),
    xM: voxels.edgesM(0),
    yM: voxels.edgesM(1),
    yTitle: "y (m)",
    cutM: voxels.metres(1, j),
  });
  drawSlice(pen, room(1), {
    title: titles[1],
    picture: picture(columns, layers, (i, row) => voxels.level(i, j, layers - 1 - row)),
    xM: voxels.edgesM(0),
    yM: [voxels.depthM(layers - 0.5), voxels.depthM(-0.5)],
    yTitle: "depth (m)",
    cutM: voxels.depthM(k),
    downward: true,
  });
  const ticks = [0, 0.5, 1].map((share) => [
    share,
    short(1e6 * voxels.grid.full_scale_m3 * share ** 3, 2),
  ]);
  drawColourBar(pen, width - 58, { top: 26, bottom: height - 35 }, ticks, "β (cm³)");
}

/** Metres are as long across as down, and a dashed line shows where the other slice cuts. */
function drawSlice(pen, room, { title, picture, xM, yM, yTitle, cutM, downward = false }) {
  const [wideM, tallM] = [xM[1] - xM[0], yM[1] - yM[0]];
  const scale = Math.min((room.right - room.left) / wideM, (room.bottom - room.top) / tallM);
  if (!(scale > 0)) return;
  const left = (room.left + room.right - scale * wideM) / 2;
  const box = {
    left,
    right: left + scale * wideM,
    top: room.top,
    bottom: room.top + scale * tallM,
  };
  const x = linear(xM, [box.left, box.right], 34);
  const y = linear(yM, downward ? [box.top, box.bottom] : [box.bottom, box.top], 22);
  drawAxes(pen, box, x, y, "x (m)", yTitle);
  pen.drawImage(picture, box.left + 1, box.top, scale * wideM, scale * tallM);
  line(
    pen,
    [
      [box.left, y(cutM)],
      [box.right, y(cutM)],
    ],
    GAP,
    1,
    [4, 4],
  );
  write(pen, title, (box.left + box.right) / 2, box.top - 13, { weight: 700 });
}

function picture(width, height, levelAt) {
  const pixels = new ImageData(width, height);
  for (let at = 0; at < width * height; at++) {
    pixels.data.set([...RAMP[levelAt(at % width, Math.floor(at / width))], 255], 4 * at);
  }
  const canvas = Object.assign(document.createElement("canvas"), { width, height });
  canvas.getContext("2d").putImageData(pixels, 0, 0);
  return canvas;
}
