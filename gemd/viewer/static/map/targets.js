// Targets on the map. Nothing is ever drawn over a target's position.

import { GUIDE, INK, LEVELS, QUIET, inkOn } from "../colours.js";
import { fixed } from "../format.js";
import { byDanger, decisionOf } from "../model/decisions.js";
import { circle, fill, line, stroke, write } from "../plots/surface.js";

const MOST_DISCS = 40;
const MOST_LABELS = 8;
const DISC_PX = 15;
const LEADER_PX = 40;
const LABEL_PX = 95;
const LEADER_TURNS_DEG = [-50, -130, 50, 130, -90, 90, 0, 180];

/** @param {Target[]} targets */
export function drawTargets(pen, view, targets, chosen, stale) {
  const marks = byDanger(targets)
    .filter((index) => view.shows(targets[index].position_m))
    .map((index) => ({
      ...decisionOf(targets[index], stale),
      target: targets[index],
      number: index + 1,
      chosen: index === chosen,
      at: view.toPixels(targets[index].position_m),
    }));
  const labelled = (mark) => marks.length <= MOST_LABELS || mark.chosen;
  const taken = marks.map(({ at }) => at);
  const discs = marks
    .filter((mark) => marks.length <= MOST_DISCS || mark.chosen)
    .map((mark) => ({ mark, disc: placeDisc(mark.at, taken, labelled(mark)) }));
  // The most dangerous last, and so on top.
  for (const { mark, disc } of discs.reverse()) drawDisc(pen, mark, disc, labelled(mark));
  for (const mark of marks.reverse()) drawPosition(pen, view, mark, stale);
}

/** In the first direction that is free, or else the freest. Adds its place to `taken`. */
function placeDisc([x, y], taken, labelled) {
  const options = LEADER_TURNS_DEG.map((turnDeg) => {
    const [right, down] = [Math.cos, Math.sin].map((f) => LEADER_PX * f((turnDeg * Math.PI) / 180));
    const side = right < -1 ? -1 : 1;
    const reaches = labelled ? [0, LABEL_PX / 2, LABEL_PX] : [0];
    const covered = reaches.map((px) => [x + right + side * px, y + down]);
    const gaps = covered.flatMap(([u, v]) => taken.map(([s, t]) => Math.hypot(u - s, v - t)));
    return { covered, side, room: Math.min(2.2 * DISC_PX, ...gaps) };
  });
  const { covered, side } = options.reduce((best, each) => (each.room > best.room ? each : best));
  taken.push(...covered);
  return { centre: covered[0], side };
}

function drawDisc(pen, { at, target, number, words, level, chosen }, { centre, side }, labelled) {
  const [x, y] = centre;
  line(pen, [at, centre], "white", 5);
  stroke(pen, INK, 2);
  circle(pen, x, y, DISC_PX);
  if (chosen) stroke(pen, GUIDE, 13);
  stroke(pen, "white", 6);
  fill(pen, LEVELS[level]);
  stroke(pen, INK, 1.5);
  write(pen, number, x, y + 1, { colour: inkOn(level), weight: 700, size: number > 99 ? 13 : 17 });
  if (!labelled) return;
  const depth = `${fixed(target.depth_m, 2)} m deep`;
  const style = { weight: 700, size: 14, halo: true, align: side < 0 ? "right" : "left" };
  (target.decision ? [words, depth] : [depth]).forEach((text, row, rows) => {
    write(pen, text, x + 25 * side, y + 9 + 16 * row - 8 * rows.length, style);
  });
}

/** The ellipse spans two standard deviations. A first estimate has none, and a dashed ring. */
function drawPosition(pen, view, { at: [x, y], target, level }, stale) {
  const [wide, tall] = [0, 1].map((axis) =>
    Math.max(2 * view.pxPerM * (target.sigma_m?.[axis] ?? 0.05), 3),
  );
  const colour = level === "good" ? LEVELS.good : LEVELS.alarm;
  pen.beginPath();
  pen.ellipse(x, y, wide, tall, 0, 0, 2 * Math.PI);
  stroke(pen, "white", 6);
  stroke(pen, stale ? QUIET : colour, 2.5, target.sigma_m ? [] : [4, 6]);
}
