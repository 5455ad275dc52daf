// The live image in 3-D, under the ground and the head's track. Dragging turns it.

import { GRID, INK, QUIET, rampColour } from "../colours.js";
import { byId, setAttributes } from "../dom.js";
import { counted, short } from "../format.js";
import { Voxels } from "../model/voxels.js";
import { labelling, linear } from "./axes.js";
import { listenForGestures } from "./gestures.js";
import { Orbit } from "./orbit.js";
import { Surface, circle, fill, line, write } from "./surface.js";

const FAINTEST_LEVEL = 40;
const TRACK_FRAMES = 600;

/** @param {Page} page */
export function volumePlot(page) {
  const surface = new Surface(byId("volume", HTMLCanvasElement));
  const orbit = new Orbit();
  listenForGestures(surface.canvas, orbit);

  return () => {
    const { survey } = page.source;
    const grid = survey.results.image?.grid;
    if (!surface.begin(grid, survey.results.targets, survey.count > 0, orbit.moves)) return;
    const label = grid
      ? `The image in 3-D, with ${counted(grid.voxels.length, "voxel")} filled`
      : "No image yet";
    setAttributes(surface.canvas, { "aria-label": label });
    if (!grid) return surface.placeholder(label);
    const { pen, width, height } = surface;
    const voxels = new Voxels(grid);
    const rangesM = [voxels.edgesM(0), voxels.edgesM(1), [voxels.edgesM(2)[0], grid.ground_z_m]];
    orbit.fit(rangesM, { left: 56, right: width - 44, top: 8, bottom: height - 30 });
    drawFloor(pen, orbit, rangesM);
    drawDepthAxis(pen, orbit, rangesM);
    drawVoxels(pen, orbit, voxels);
    drawGround(pen, orbit, rangesM, survey);
  };
}

const cornersOf = ([xs, ys], z) => [0, 1, 3, 2].map((n) => [xs[n & 1], ys[n >> 1], z]);
const path = (orbit, pointsM) => pointsM.map((point) => orbit.project(point));

/** The grid of x and y, numbered along the two edges that face the viewer. */
function drawFloor(pen, orbit, rangesM) {
  const floorM = rangesM[2][0];
  ["x (m)", "y (m)"].forEach((title, axis) => {
    const at = (along, across) =>
      orbit.project(axis ? [across, along, floorM] : [along, across, floorM]);
    const [from, to] = rangesM[axis];
    const [far, near] = [...rangesM[1 - axis]].sort((a, b) => at(from, a)[1] - at(from, b)[1]);
    const beyond = (along, pixels) => {
      const [[farX, farY], [x, y]] = [at(along, far), at(along, near)];
      const share = pixels / Math.hypot(x - farX, y - farY);
      return [x + share * (x - farX), y + share * (y - farY)];
    };
    const lengthPx = Math.hypot(...[0, 1].map((n) => at(to, near)[n] - at(from, near)[n]));
    const scale = linear([from, to], [0, lengthPx], 36);
    const labels = labelling(scale, title);
    for (const tick of scale.ticks) {
      line(pen, [at(tick, far), at(tick, near)], GRID, 1);
      const [x, y] = beyond(tick, 14);
      write(pen, labels.label(tick), x, y, { colour: QUIET, size: 12 });
    }
    line(pen, [at(from, near), at(to, near)], QUIET, 1);
    const [x, y] = beyond((from + to) / 2, 34);
    write(pen, labels.title, x, y + 10);
  });
}

function drawDepthAxis(pen, orbit, rangesM) {
  const [floorM, groundM] = rangesM[2];
  const [floor, ground] = rangesM[2].map((z) => path(orbit, cornersOf(rangesM, z)));
  floor.forEach((corner, index) => line(pen, [corner, ground[index]], GRID, 1));
  const left = Math.min(...floor.map(([x]) => x));
  const [bottom, top] = [floor, ground].map((corners) => corners.find(([x]) => x === left)[1]);
  const depth = linear([0, groundM - floorM], [top, bottom], 20);
  line(
    pen,
    [
      [left, top],
      [left, bottom],
    ],
    QUIET,
    1,
  );
  for (const tick of depth.ticks) {
    write(pen, short(tick), left - 5, depth(tick), { align: "right", colour: QUIET, size: 12 });
  }
  write(pen, "depth (m)", left - 42, (top + bottom) / 2, { upright: true });
}

/** The strongest last, so that an object's core shows through its halo from every side. */
function drawVoxels(pen, orbit, voxels) {
  const { grid } = voxels;
  const radiusPx = 0.75 * orbit.pxPerM * Math.max(...grid.step_m);
  const filled = grid.voxels.map((voxel, index) => [grid.levels[index], voxel]);
  for (const [level, voxel] of filled.sort(([a], [b]) => a - b)) {
    if (level < FAINTEST_LEVEL) continue;
    const placeM = voxels.indicesOf(voxel).map((index, axis) => voxels.metres(axis, index));
    pen.globalAlpha = level / 300;
    const [x, y] = orbit.project(placeM);
    circle(pen, x, y, radiusPx);
    fill(pen, rampColour(level / 255));
  }
  pen.globalAlpha = 1;
}

function drawGround(pen, orbit, rangesM, survey) {
  const groundM = rangesM[2][1];
  const corners = path(orbit, cornersOf(rangesM, groundM));
  line(pen, [...corners, corners[0]], QUIET, 1);
  fill(pen, "#8a6d3b1c");
  const frames = survey.frames.slice(Math.max(survey.count - TRACK_FRAMES, 0), survey.count);
  line(
    pen,
    path(
      orbit,
      frames.map(({ x, y, placed }) => [placed ? x : NaN, y, groundM]),
    ),
    "#10202e44",
    1,
  );
  const inside = (metres, axis) => metres >= rangesM[axis][0] && metres <= rangesM[axis][1];
  survey.targets.forEach(({ position_m: [x, y, z] }, index) => {
    if (![x, y].every(inside)) return;
    const [top, bottom] = path(orbit, [
      [x, y, groundM],
      [x, y, z],
    ]);
    line(pen, [top, bottom], INK, 1.5, [2, 3]);
    circle(pen, top[0], top[1] - 9, 9);
    fill(pen, INK);
    write(pen, index + 1, top[0], top[1] - 8, { colour: "white", weight: 700, size: 12 });
  });
}
