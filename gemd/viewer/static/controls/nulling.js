// A null: ask for the head to be lifted, and measure once it is high and still.

import { toast } from "../panels/toast.js";

const STILL_FOR_S = 0.7;
const STILL_M = 0.1;

export class Nulling {
  /** "lift", "hold" or null. */
  step = null;
  #source;

  constructor(source) {
    this.#source = source;
  }

  ask() {
    this.step ??= "lift";
  }

  skip() {
    this.step = null;
  }

  /** Call with each new frame. The operator's hands are full, so no press is needed. */
  watch(newest) {
    if (this.step !== "lift") return;
    const { survey } = this.#source;
    const frames = survey.recent(STILL_FOR_S);
    const steady = (frame) =>
      survey.isLifted(frame) &&
      Math.hypot(frame.x - newest.x, frame.y - newest.y, frame.z - newest.z) < STILL_M;
    if (frames.length < survey.count && frames.every(steady)) this.measure();
  }

  async measure() {
    this.step = "hold";
    try {
      await this.#source.command("null");
      toast("Nulled.");
    } catch (error) {
      toast(`Not nulled. ${error.message}`, "alarm");
    }
    this.step = null;
  }
}
