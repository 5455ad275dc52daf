// What is drawn on the map, over the readings. `view` is the viewport.

import { GAP, GUIDE, INK } from "../colours.js";
import { onGround } from "../model/walk.js";
import { circle, fill, line, stroke, write } from "../plots/surface.js";

const TRACK_FRAMES = 600;
const BOLD_TRACK_FRAMES = 25;
const LONGEST_STEP_S = 1.1;
const LONGEST_LABEL = 24;
const LETTER_PX = 8;
const CORNERS = [0, 1, 3, 2, 0].map((n) => [(n & 1) - 0.5, (n >> 1) - 0.5]);
const LABEL = { weight: 700, size: 14, halo: true };

export function drawBeam(pen, view, cubesM) {
  const cubes = cubesM.map((cube) => view.toPixels(cube));
  line(pen, cubes, INK, 5);
  cubes.forEach(([x, y], index) => {
    pen.fillStyle = INK;
    pen.fillRect(x - 12, y - 12, 24, 24);
    write(pen, "AB"[index], x, y + 1, { colour: "white", weight: 700, size: 15 });
  });
  if (cubes.length === 2)
    write(pen, "beam", (cubes[0][0] + cubes[1][0]) / 2, cubes[0][1] - 14, LABEL);
}

/** Crosses, so that they cannot be taken for a response. */
export function drawGaps(pen, view, { gaps_m: gapsM = [], cell_m: cellM = 0.1 }) {
  const arm = Math.min(0.22 * cellM * view.pxPerM, 9);
  pen.beginPath();
  for (const [x, y] of gapsM.map((gap) => view.toPixels(gap))) {
    for (const slope of [arm, -arm]) {
      pen.moveTo(x - arm, y - slope);
      pen.lineTo(x + arm, y + slope);
    }
  }
  stroke(pen, "white", 4.5);
  stroke(pen, GAP, 2.5);
}

export function drawTrack(pen, view, survey, moving) {
  const points = [];
  let lastS = -Infinity;
  for (const frame of survey.frames.slice(Math.max(survey.count - TRACK_FRAMES, 0), survey.count)) {
    if (!frame.placed || frame.timeS - lastS > LONGEST_STEP_S) points.push([NaN, NaN]);
    if (frame.placed) points.push(view.toPixels([frame.x, frame.y]));
    lastS = frame.timeS;
  }
  line(pen, points, "#10202e66", 1);
  if (!moving) return;
  line(pen, points.slice(-BOLD_TRACK_FRAMES), "white", 5);
  line(pen, points.slice(-BOLD_TRACK_FRAMES), INK, 2.5);
}

/** Marks are flags, and static points that were asked for are diamonds. */
export function drawEvents(pen, view, events) {
  for (const { kind, data } of events) {
    const wanted = kind === "mark" || (kind === "static-point" && data?.commanded);
    if (!wanted || !data?.position_m) continue;
    const [x, y] = view.toPixels(data.position_m);
    const outline =
      kind === "mark"
        ? [
            [0, 0],
            [0, -24],
            [15, -18],
            [0, -12],
          ]
        : [
            [0, 8],
            [8, 0],
            [0, -8],
            [-8, 0],
            [0, 8],
          ];
    line(
      pen,
      outline.map(([right, down]) => [x + right, y + down]),
      "white",
      5,
    );
    fill(pen, INK);
    stroke(pen, INK, 2);
    const note = [...(data.note ?? "")];
    const label =
      note.length > LONGEST_LABEL ? `${note.slice(0, LONGEST_LABEL).join("")}…` : note.join("");
    const fits = x + 19 + LETTER_PX * label.length < view.box.right;
    write(pen, label, fits ? x + 19 : x - 6, y - 17, { ...LABEL, align: fits ? "left" : "right" });
  }
}

export function drawWay(pen, view, frame, target) {
  line(pen, [view.toPixels([frame.x, frame.y]), view.toPixels(target.position_m)], "white", 7);
  stroke(pen, GUIDE, 3.5, [7, 8]);
}

/** The transmitter's loops to scale, with an arrow to its front when the heading is known. */
export function drawHead(pen, view, frame, loops) {
  const radius = Math.max((loops[0].radius_m ?? 0) * view.pxPerM, 14);
  const rectangles = loops.filter((loop) => loop.size_m);
  for (const {
    centre_m: [forwardM, leftM] = [0, 0],
    size_m: [longM, wideM],
  } of rectangles) {
    const corners = CORNERS.map(([along, across]) =>
      view.toPixels(onGround(frame, [forwardM + along * longM, leftM + across * wideM])),
    );
    line(pen, corners, "white", 5);
    stroke(pen, INK, 2);
  }
  pen.save();
  pen.translate(...view.toPixels([frame.x, frame.y]));
  if (!rectangles.length) {
    circle(pen, 0, 0, radius);
    stroke(pen, "white", 7);
    stroke(pen, INK, 3);
  }
  circle(pen, 0, 0, 5);
  stroke(pen, "white", 4);
  fill(pen, INK);
  if (Number.isFinite(frame.yawDeg)) {
    pen.rotate((-frame.yawDeg * Math.PI) / 180);
    line(
      pen,
      [
        [radius, -11],
        [radius + 17, 0],
        [radius, 11],
      ],
      "white",
      4,
    );
    fill(pen, INK);
  }
  pen.restore();
}
