// Leading the head back over the chosen target, to plant a flag.

import { byId, setAttributes, setText } from "../dom.js";
import { fixed } from "../format.js";

const OVER_M = 0.05;

/** @param {Page} page */
export function guide(page) {
  const [panel, arrow] = [byId("guide"), byId("guide-arrow", SVGElement)];
  byId("guide-end").onclick = () => page.choice.clear();

  return () => {
    const { survey, isPast, status } = page.source;
    const index = page.choice.indexIn(survey);
    // With the transmitter off there is no position, and the room is wanted for the next survey.
    panel.hidden = index < 0 || isPast || status?.survey?.running === false;
    if (panel.hidden) return;
    const { level, headline, way, turnDeg } =
      obstacle(page.source) ?? directions(page.source.current, survey.targets[index], index + 1);
    setAttributes(panel, { "data-level": level });
    setText(byId("guide-distance"), headline);
    setText(byId("guide-way"), way);
    arrow.style.display = turnDeg === undefined ? "none" : "";
    arrow.style.rotate = `${turnDeg ?? 0}deg`;
  };
}

/** @param {Source} source */
function obstacle(source) {
  const { status, current } = source;
  const cannot = (way) => ({ level: "warning", headline: "Cannot guide", way, turnDeg: undefined });
  if (status?.navigation.beam_moved) return cannot("The beam has moved.");
  if (source.lapse("targets")) return cannot("The target is out of date.");
  return current?.placed ? null : cannot("The head has no position.");
}

/** As the operator stands, if the heading is known. If not, as the map lies. */
function directions(frame, target, number) {
  const [dx, dy] = [target.position_m[0] - frame.x, target.position_m[1] - frame.y];
  const distanceM = Math.hypot(dx, dy);
  if (distanceM < OVER_M) {
    const doubtM = Math.hypot(
      frame.sigmaM || 0,
      Math.max(...(target.sigma_m ?? [Infinity]).slice(0, 2)),
    );
    return doubtM < OVER_M
      ? {
          level: "good",
          headline: `Over target ${number}`,
          way: "Flag the ground under the head's centre.",
        }
      : {
          level: "warning",
          headline: `Near target ${number}`,
          way: "The place is not sure enough to flag.",
        };
  }
  const headed = Number.isFinite(frame.yawDeg);
  const yaw = ((headed ? frame.yawDeg : 90) * Math.PI) / 180;
  const ahead = dx * Math.cos(yaw) + dy * Math.sin(yaw);
  const right = dx * Math.sin(yaw) - dy * Math.cos(yaw);
  const names = headed
    ? ["forward", "back", "right", "left"]
    : ["toward +y", "toward −y", "toward +x", "toward −x"];
  const leg = (metres, plus, minus) =>
    Math.abs(metres) >= 0.005 && `${fixed(Math.abs(metres), 2)} m ${metres > 0 ? plus : minus}`;
  return {
    level: "note",
    headline: `${fixed(distanceM, 2)} m to target ${number}`,
    way: [leg(ahead, names[0], names[1]), leg(right, names[2], names[3])]
      .filter(Boolean)
      .join(", "),
    turnDeg: (Math.atan2(right, ahead) * 180) / Math.PI,
  };
}
