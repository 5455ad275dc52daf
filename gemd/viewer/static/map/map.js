// The map: what it must take in, and the order in which its layers are drawn.

import { GAP } from "../colours.js";
import { byId, setAttributes } from "../dom.js";
import { fixed, short } from "../format.js";
import { RECEIVER_NAMES } from "../model/channels.js";
import { drawAxes, drawColourBar } from "../plots/axes.js";
import { listenForGestures } from "../plots/gestures.js";
import { Surface, within, write } from "../plots/surface.js";
import { Heat, WEAKEST_PPM } from "./heat.js";
import {
  drawBeam,
  drawEvents,
  drawGaps,
  drawHead,
  drawTarget,
  drawTrack,
  drawWay,
} from "./symbols.js";
import { Viewport } from "./viewport.js";

const USUAL_CUBES_M = [
  [-0.75, 0],
  [0.75, 0],
];
const USUAL_SWEEP_M = [
  [-0.6, 1],
  [0.6, 2.1],
];
const USUAL_HEAD_RADIUS_M = 0.27;
const TAP_REACH_PX = 60;
const ZOOM_STEP = 1.5;

export function map(page) {
  const surface = new Surface(byId("map"));
  const [heat, view] = [new Heat(), new Viewport()];
  byId("zoom-in").onclick = () => view.zoom(ZOOM_STEP);
  byId("zoom-out").onclick = () => view.zoom(1 / ZOOM_STEP);
  byId("zoom-fit").onclick = () => (view.following = true);
  listenForGestures(surface.canvas, view, (tapX, tapY) => {
    const { survey } = page.source;
    const distances = survey.targets.map(({ position_m }) => {
      const [x, y] = view.toPixels(position_m);
      return Math.hypot(x - tapX, y - tapY);
    });
    const least = Math.min(...distances);
    if (least < TAP_REACH_PX) page.choice.toggle(survey, distances.indexOf(least));
  });

  return () => {
    const { survey, current } = page.source;
    const head = current?.placed ? current : null;
    const chosen = page.choice.indexIn(survey);
    if (heat.update(survey, page.channels)) page.redraw();
    const shown = [
      survey.profile?.name,
      survey.events,
      survey.results.targets,
      heat.added,
      page.channels,
    ];
    const viewed = view.following || `${view.centreM} ${view.pxPerM}`;
    if (!surface.begin(survey, head, chosen, viewed, ...shown)) return;

    const { pen, width, height } = surface;
    const box = { left: 52, right: width - 68, top: 8, bottom: height - 38 };
    if (box.right <= box.left || box.bottom <= box.top) return;
    const cubesM = cubesOf(survey);
    view.place(box, pointsToFit(survey, heat, cubesM));
    drawAxes(pen, box, view.x, view.y, "x (m)", "y (m)");
    within(pen, box, () => {
      const sizePx = heat.sizeM * view.pxPerM;
      pen.drawImage(heat.canvas, view.x(heat.leftM), view.y(heat.topM), sizePx, sizePx);
      drawSymbols(pen, view, survey, cubesM, head, chosen);
    });
    drawKey(pen, box, survey, heat, page.channels);
    setAttributes(byId("zoom-fit"), { "aria-pressed": view.following });
    setAttributes(surface.canvas, { "aria-label": inWords(survey, heat, head) });
  };
}

function cubesOf({ byGps, profile, count }) {
  if (byGps) return [];
  return profile?.cubes.map((cube) => cube.position_m) ?? (count ? [] : USUAL_CUBES_M);
}

function pointsToFit(survey, { boundsM }, cubesM) {
  return [
    ...cubesM,
    ...(cubesM.length || !boundsM ? USUAL_SWEEP_M : []),
    ...(boundsM ? [boundsM.slice(0, 2), boundsM.slice(2)] : []),
    ...survey.targets.map((target) => target.position_m),
  ];
}

function drawSymbols(pen, view, survey, cubesM, head, chosen) {
  drawGaps(pen, view, survey.results.targets?.coverage ?? {});
  drawBeam(pen, view, cubesM);
  drawTrack(pen, view, survey, Boolean(head));
  if (head) {
    drawHead(pen, view, head, survey.profile?.transmitter[0]?.radius_m ?? USUAL_HEAD_RADIUS_M);
    if (chosen >= 0) drawWay(pen, view, head, survey.targets[chosen]);
  }
  drawEvents(pen, view, survey.events);
  survey.targets.forEach((target, index) =>
    drawTarget(pen, view, target, index + 1, index === chosen),
  );
}

function drawKey(pen, box, survey, { fullScalePpm }, { receiver }) {
  const share = (ppm) => Math.log(ppm / WEAKEST_PPM) / Math.log(fullScalePpm / WEAKEST_PPM);
  const decades = Array.from(
    { length: Math.floor(Math.log10(fullScalePpm / 1.5)) },
    (_, n) => 10 ** (n + 1),
  );
  const ticks = [WEAKEST_PPM, ...decades, fullScalePpm].map((ppm) => [share(ppm), short(ppm)]);
  const title = `Q of receiver ${RECEIVER_NAMES[receiver]} (ppm)`;
  drawColourBar(pen, box.right + 8, box, ticks, title);
  if (survey.results.targets?.coverage?.gaps_m?.length) {
    write(pen, "✕ still to cover", box.right, box.bottom + 25, {
      align: "right",
      colour: GAP,
      weight: 700,
    });
  }
}

function inWords(survey, heat, head) {
  const place = head
    ? `The head is at x ${fixed(head.x, 2)} m, y ${fixed(head.y, 2)} m.`
    : "No head is shown.";
  return `Map of ${heat.added} readings and ${survey.targets.length} targets. ${place}`;
}
