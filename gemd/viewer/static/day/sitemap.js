// The site's map: the anomalies and the operator, with north up.

import { GUIDE, INK, LEVELS, inkOn } from "../colours.js";
import { byId, changeWatcher, setAttributes } from "../dom.js";
import { counted } from "../format.js";
import { Viewport } from "../map/viewport.js";
import { offsetM } from "../model/earth.js";
import { drawAxes } from "../plots/axes.js";
import { listenForGestures } from "../plots/gestures.js";
import { Surface, circle, fill, line, stroke, within, write } from "../plots/surface.js";
import { STATES } from "./states.js";

const MOST_LABELS = 60;
const BORDER_PX = 40;
const LEAST_VIEW_M = [-2, 2].map((metres) => [metres, metres]);

/** Returns the function that draws it. `onTap` gets the anomaly that was tapped. */
export function siteMap(onTap) {
  const surface = new Surface(byId("site-map", HTMLCanvasElement));
  const view = new Viewport();
  const anomaliesChanged = changeWatcher();
  let [drawn, placesM] = [[], []];
  byId("site-fit").onclick = () => (view.following = true);
  listenForGestures(surface.canvas, view, (x, y) => {
    const index = view.nearest(placesM, x, y);
    if (index >= 0) onTap(drawn[index]);
  });

  return (anomalies, next, gps) => {
    const [origin] = anomalies;
    const hereM = gps && origin && offsetM(origin, gps);
    if (anomaliesChanged(anomalies)) {
      [drawn, placesM] = [anomalies, anomalies.map((anomaly) => offsetM(origin, anomaly))];
    }
    if (!surface.begin(anomalies, next, String(hereM), view.state)) return;
    const shown = counted(anomalies.length, "anomaly", "anomalies");
    setAttributes(surface.canvas, { "aria-label": `Map of ${shown}` });
    if (!origin) return surface.placeholder("No anomalies");
    const { pen, width, height } = surface;
    const box = { left: 52, right: width - 12, top: 8, bottom: height - 38 };
    view.place(box, [...placesM, ...LEAST_VIEW_M, ...(hereM ? [hereM] : [])], BORDER_PX);
    drawAxes(pen, box, view.x, view.y, `east of ${origin.name} (m)`, "north (m)");
    within(pen, box, () => {
      const visible = anomalies.flatMap((anomaly, index) =>
        view.shows(placesM[index]) ? [{ anomaly, at: view.toPixels(placesM[index]) }] : [],
      );
      if (hereM && next) {
        const ends = [hereM, offsetM(origin, next)].map((placeM) => view.toPixels(placeM));
        line(pen, ends, GUIDE, 3, [7, 8]);
      }
      for (const { anomaly, at } of visible) {
        drawAnomaly(pen, anomaly, at, anomaly === next, visible.length <= MOST_LABELS);
      }
      if (hereM) drawOperator(pen, view.toPixels(hereM));
    });
  };
}

function drawAnomaly(pen, { name, state, rows }, [x, y], isNext, roomy) {
  const toDig = state === "done" && rows.some((row) => row.decision === "dig");
  const level = toDig ? "alarm" : STATES[state].level;
  circle(pen, x, y, roomy || isNext ? 12 : 4);
  if (isNext) stroke(pen, GUIDE, 11);
  fill(pen, LEVELS[level]);
  stroke(pen, INK, 1.5);
  if (!roomy && !isNext) return;
  write(pen, STATES[state].sign, x, y + 1, { colour: inkOn(level), weight: 700, size: 15 });
  write(pen, toDig ? `${name}: dig` : name, x, y - 27, { weight: 700, size: 14, halo: true });
}

function drawOperator(pen, at) {
  const [x, y] = at;
  circle(pen, x, y, 7);
  stroke(pen, "white", 6);
  fill(pen, GUIDE);
  write(pen, "you", x, y + 24, { colour: GUIDE, weight: 700, size: 14, halo: true });
}
