// The survey on the page. A replay shows only its first `count` frames, and what came with them.

import { Flag, unpackFrames } from "./frame.js";

const MAX_FRAMES = 160_000;
const MAX_EVENTS = 2000;
const USUAL_GROUND_Z_M = -0.1;
const LIFTED_M = 0.5;

export class Survey {
  name = "";
  profile = null;
  setup = null;
  frames = [];
  count = 0;
  byGps = false;
  events = [];
  results = {};

  describe({ name, profile, setup }) {
    Object.assign(this, { name, profile, setup });
  }

  addFrames(base64) {
    for (const frame of unpackFrames(base64, this.frames.at(-1)?.tonesHz)) {
      this.frames.push(frame);
      this.byGps ||= Boolean(frame.flags & Flag.GPS_POSITION);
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
    return frame.z - this.groundZM > LIFTED_M;
  }
}
