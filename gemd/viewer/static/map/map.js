// The map: what it must take in, and the order in which its layers are drawn.

import { GAP } from "../colours.js";
import { byId, changeWatcher, setAttributes } from "../dom.js";
import { counted, fixed, short } from "../format.js";
import { RECEIVER_NAMES } from "../model/channels.js";
import { drawAxes, drawColourBar } from "../plots/axes.js";
import { listenForGestures } from "../plots/gestures.js";
import { Surface, within, write } from "../plots/surface.js";
import { Heat } from "./heat.js";
import { drawBeam, drawEvents, drawGaps, drawHead, drawTrack, drawWay } from "./symbols.js";
import { drawTargets } from "./targets.js";
import { Viewport } from "./viewport.js";

const USUAL_CUBES_M = [
  [-0.75, 0],
  [0.75, 0],
];
const USUAL_SWEEP_M = [
  [-0.6, 1],
  [0.6, 2.1],
];
const USUAL_LOOPS = [{ radius_m: 0.27 }];
const WALK_BORDER_PX = 24;
const ZOOM_STEP = 1.5;

/** @param {Page} page */
export function map(page) {
  const surface = new Surface(byId("map", HTMLCanvasElement));
  const [heat, view] = [new Heat(), new Viewport()];
  const surveyChanged = changeWatcher();
  byId("zoom-in").onclick = () => view.zoom(ZOOM_STEP);
  byId("zoom-out").onclick = () => view.zoom(1 / ZOOM_STEP);
  byId("zoom-fit").onclick = () => (view.following = true);
  listenForGestures(surface.canvas, view, (tapX, tapY) => {
    const { survey } = page.source;
    const index = view.nearest(
      survey.targets.map((target) => target.position_m),
      tapX,
      tapY,
    );
    if (index >= 0) page.choice.toggle(survey, index);
  });

  return () => {
    const { survey, current } = page.source;
    const head = current?.placed ? current : null;
    const chosen = page.choice.indexIn(survey);
    const stale = Boolean(page.source.lapse("targets"));
    const coverage = stale ? null : survey.results.targets?.coverage;
    // A page that reconnects has no survey for a moment, and keeps its view.
    if (survey.id && surveyChanged(survey.id)) view.following = true;
    if (heat.update(survey, page.channels)) page.redraw();
    const shown = [
      survey.profile?.name,
      survey.events,
      survey.results.targets,
      heat.added,
      page.channels,
    ];
    if (!surface.begin(survey, head, chosen, stale, view.state, ...shown)) return;

    const { pen, width, height } = surface;
    const box = { left: 52, right: width - 68, top: 8, bottom: height - 38 };
    if (box.right <= box.left || box.bottom <= box.top) return;
    const cubesM = cubesOf(survey);
    view.place(box, pointsToFit(survey, heat, cubesM), survey.hasBeam ? 0 : WALK_BORDER_PX);
    drawAxes(pen, box, view.x, view.y, "x (m)", "y (m)");
    within(pen, box, () => {
      const [widthPx, heightPx] = [heat.widthM * view.pxPerM, heat.heightM * view.pxPerM];
      pen.drawImage(heat.canvas, view.x(heat.leftM), view.y(heat.topM), widthPx, heightPx);
      drawSymbols(pen, view, survey, { cubesM, head, chosen, stale, coverage });
    });
    drawKey(pen, box, heat, page.channels, coverage);
    setAttributes(byId("zoom-fit"), { "aria-pressed": view.following });
    setAttributes(surface.canvas, { "aria-label": inWords(survey, heat, head, stale) });
  };
}

function cubesOf({ hasBeam, profile, count }) {
  if (!hasBeam) return [];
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

function drawSymbols(pen, view, survey, { cubesM, head, chosen, stale, coverage }) {
  drawGaps(pen, view, coverage ?? {});
  drawBeam(pen, view, cubesM);
  drawTrack(pen, view, survey, Boolean(head));
  if (head) {
    drawHead(pen, view, head, survey.profile?.transmitter ?? USUAL_LOOPS);
    if (chosen >= 0 && !stale) drawWay(pen, view, head, survey.targets[chosen]);
  }
  drawEvents(pen, view, survey.events);
  drawTargets(pen, view, survey.targets, chosen, stale);
}

function drawKey(pen, box, { scale }, { receiver, gated }, coverage) {
  const ticks = scale.ticks.map((value) => [scale.share(value), short(value)]);
  const title = gated
    ? "gates, over the background (mV)"
    : `Q of receiver ${RECEIVER_NAMES[receiver]} (ppm)`;
  drawColourBar(pen, box.right + 8, box, ticks, title);
  if (coverage?.gaps_m?.length) {
    const style = { align: "right", colour: GAP, weight: 700 };
    write(pen, "✕ still to cover", box.right, box.bottom + 25, style);
  }
}

function inWords(survey, heat, head, stale) {
  const place = head
    ? `The head is at x ${fixed(head.x, 2)} m, y ${fixed(head.y, 2)} m.`
    : "No head is shown.";
  const age = stale && survey.targets.length ? ", out of date" : "";
  const targets = counted(survey.targets.length, "target");
  return `Map of ${counted(heat.added, "reading")} and ${targets}${age}. ${place}`;
}
