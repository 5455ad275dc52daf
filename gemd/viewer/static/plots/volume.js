// The live image in 3-D, under the head's track. plotly.js is large, so it loads on first use.

import { INK, QUIET, rampColour } from "../colours.js";
import { byId, changeWatcher, element, setText } from "../dom.js";
import { Voxels } from "../model/voxels.js";

const TRACK_POINTS = 600;
const NO_WEBGL = "This browser has no WebGL, which 3-D needs. The slices show the same image.";

export function volumePlot(page) {
  const [plot, note] = [byId("volume"), byId("volume-note")];
  const changed = changeWatcher();
  let [loading, problem, turning] = [false, null, false];
  plot.addEventListener("pointerdown", () => (turning = true), true);
  for (const type of ["pointerup", "pointercancel"]) addEventListener(type, () => (turning = false), true);

  function load() {
    loading = true;
    if (!document.createElement("canvas").getContext("webgl")) return (problem = NO_WEBGL);
    const script = element("script", { src: "/plotly.js" });
    script.onerror = () => (problem = "The 3-D view could not be loaded. Reload the page.");
    document.head.append(script);
  }

  return () => {
    const { survey } = page.source;
    const grid = survey.results.image?.grid;
    if (!plot.clientWidth) return;
    if (grid && !loading) load();
    setText(note, problem ?? (!grid ? "No image yet" : window.Plotly ? "" : "Loading…"));
    if (note.textContent || turning || !changed(grid, plot.clientWidth, plot.clientHeight)) return;
    const voxels = new Voxels(grid);
    const traces = [track(survey), ...(grid.voxels.length ? [surfaces(voxels)] : [])];
    Plotly.react(plot, traces, layout(plot, voxels), { displayModeBar: false });
  };
}

/** Only the box around what is filled, as plotly is slow to find surfaces. */
function surfaces(voxels) {
  const filled = voxels.grid.voxels.map((voxel) => voxels.indicesOf(voxel));
  const [is, js, ks] = [0, 1, 2].map((axis) => {
    const used = [...new Set(filled.map((indices) => indices[axis]))];
    const [first, last] = [Math.min(...used) - 1, Math.max(...used) + 1];
    return Array.from({ length: last - first + 1 }, (_, step) => first + step);
  });
  const cells = is.flatMap((i) => js.flatMap((j) => ks.toReversed().map((k) => [i, j, k])));
  const inGrid = (cell) => cell.every((index, axis) => index >= 0 && index < voxels.shape[axis]);
  return {
    type: "isosurface",
    x: cells.map(([i]) => voxels.metres(0, i)),
    y: cells.map(([, j]) => voxels.metres(1, j)),
    z: cells.map(([, , k]) => voxels.depthM(k)),
    value: cells.map((cell) => (inGrid(cell) ? voxels.level(...cell) : 0)),
    isomin: 60,
    isomax: 170,
    surface: { count: 2 },
    caps: { x: { show: false }, y: { show: false }, z: { show: false } },
    colorscale: [[0, rampColour(0.55)], [1, rampColour(1)]],
    opacity: 0.55,
    showscale: false,
    hoverinfo: "skip",
  };
}

function track(survey) {
  const stride = Math.ceil(survey.count / TRACK_POINTS);
  const frames = survey.frames.filter(
    (frame, index) => index < survey.count && index % stride === 0 && frame.placed && !survey.isLifted(frame),
  );
  return {
    type: "scatter3d",
    mode: "markers",
    x: frames.map(({ x }) => x),
    y: frames.map(({ y }) => y),
    z: frames.map(({ z }) => survey.groundZM - z),
    marker: { color: QUIET, size: 1.2 },
    hoverinfo: "skip",
  };
}

function layout(plot, voxels) {
  const ends = (axis) => [-1, voxels.shape[axis]].map((index) => voxels.metres(axis, index));
  const ranges = [ends(0), ends(1), [voxels.depthM(-1), -0.3]];
  const spans = ranges.map(([from, to]) => Math.abs(to - from));
  const [x, y, z] = spans.map((span) => (1.3 * span) / Math.max(...spans));
  const axis = (text, index) => ({ title: { text }, range: ranges[index], nticks: 5, showspikes: false });
  return {
    width: plot.clientWidth,
    height: plot.clientHeight,
    margin: { l: 0, r: 0, t: 0, b: 0 },
    font: { family: "system-ui, sans-serif", color: INK, size: 11 },
    showlegend: false,
    uirevision: "keep the operator's view",
    scene: {
      xaxis: axis("x (m)", 0),
      yaxis: axis("y (m)", 1),
      zaxis: axis("depth (m)", 2),
      aspectratio: { x, y, z },
      camera: { eye: { x: 0.9, y: -1.7, z: 0.35 }, center: { x: 0, y: 0, z: -0.2 } },
    },
  };
}
