// What a walk's gated frames lack for the map: each coil's offset from zero, and the heading.

const BACKGROUND_FRAMES = 160;
const RENEW_EVERY = 16;
const HEADING_OVER_M = 0.5;

/** Complete the newest of these frames from those before it. */
export function completeGated(frames) {
  const [frame, before] = [frames.at(-1), frames.at(-2)];
  const due = frames.length % RENEW_EVERY === 0 || frames.length < RENEW_EVERY;
  frame.background = (!due && before.background) || medians(frames.slice(-BACKGROUND_FRAMES));
  if (Number.isFinite(frame.yawDeg) || !frame.placed) return;
  const far = (each) => Math.hypot(each.x - frame.x, each.y - frame.y) > HEADING_OVER_M;
  const from = frames.slice(-RENEW_EVERY).findLast(far);
  frame.yawDeg = from
    ? (Math.atan2(frame.y - from.y, frame.x - from.x) * 180) / Math.PI
    : (before?.yawDeg ?? NaN);
}

function medians(frames) {
  const rows = frames.map((frame) => frame.values);
  return rows.at(-1).map((_, column) => {
    const known = Float32Array.from(rows.map((row) => row[column]).filter(Number.isFinite)).sort();
    return known[known.length >> 1];
  });
}

/** Where a point of the head, given forward and to the left, is on the ground. */
export function onGround({ x, y, yawDeg }, [forwardM, leftM]) {
  if (!Number.isFinite(yawDeg)) return [x, y];
  const [cos, sin] = [Math.cos, Math.sin].map((f) => f((yawDeg * Math.PI) / 180));
  return [x + forwardM * cos - leftM * sin, y + forwardM * sin + leftM * cos];
}
