// The survey on the page. A replay shows only its first `count` frames, and what came with them.

import { Flag, unpackFrames } from "./frame.js";
import { completeGated } from "./walk.js";

const MAX_FRAMES = 160_000;
const MAX_EVENTS = 2000;
const USUAL_GROUND_Z_M = -0.1;
const LIFTED_M = 0.5;
// Positions beyond any beam's reach are in a map's coordinates.
const BEAM_REACH_M = 20;

export class Survey {
  id = null;
  name = "";
  profile = null;
  /** @type {Setup} */
  setup = null;
  /** @type {import("./frame.js").Frame[]} */
  frames = [];
  count = 0;
  /** False for a walk, whose positions are from a GPS or on a map's grid. */
  hasBeam = true;
  /** @type {DaemonEvent[]} */
  events = [];
  /** @type {{targets?: TargetsResult, image?: {grid?: any, warnings?: string[], problem?: string}}} */
  results = {};

  describe({ id, name, profile, setup }) {
    Object.assign(this, { id, name, profile, setup });
    this.hasBeam &&= !profile?.gates_s?.length;
  }

  addFrames(base64) {
    for (const frame of unpackFrames(base64, this.frames.at(-1)?.channels)) {
      this.frames.push(frame);
      if (frame.gated) completeGated(this.frames);
      const far = frame.placed && Math.hypot(frame.x, frame.y) > BEAM_REACH_M;
      if (far || frame.gated || frame.flags & Flag.GPS_POSITION) this.hasBeam = false;
    }
    if (this.frames.length > MAX_FRAMES) {
      this.frames = this.frames.filter((_, index) => index % 2 === 0 || index > MAX_FRAMES / 2);
    }
    this.count = this.frames.length;
  }

  addEvents(events) {
    this.events = [...this.events, ...events].slice(-MAX_EVENTS);
  }

  get newest() {
    return this.frames[this.count - 1];
  }

  get gated() {
    return this.newest?.gated ?? false;
  }

  get groundZM() {
    return this.setup?.ground_z_m ?? USUAL_GROUND_Z_M;
  }

  get targets() {
    return this.results.targets?.targets ?? [];
  }

  /** The frames of the last few seconds, oldest first. */
  recent(seconds) {
    let first = this.count;
    while (first > 0 && this.frames[first - 1].timeS >= this.newest.timeS - seconds) first--;
    return this.frames.slice(first, this.count);
  }

  /** Whether the head is held too high to see the ground, as for a null. */
  isLifted(frame) {
    return this.hasBeam && frame.z - this.groundZM > LIFTED_M;
  }
}
