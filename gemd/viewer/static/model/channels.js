// The receiver and channels that the operator has chosen, and the response that they give.

export const RECEIVER_NAMES = ["x", "y", "z"];

const MOST_SHOWN = 4;
const USUAL_TONES_HZ = [450, 3930, 30030];
const USUAL_GATES = [1, 2, 3, 4];

/** Never changed, only replaced, so that plots can tell when to draw again. */
export class Channels {
  #all = null;
  #indices = [];

  constructor(
    gated = false,
    receiver = gated ? 0 : 2,
    wanted = gated ? USUAL_GATES : USUAL_TONES_HZ,
  ) {
    this.gated = gated;
    this.receiver = receiver;
    this.wanted = wanted;
  }

  /** Indices of the channels nearest to those wanted, since the head's may have changed. */
  among(all) {
    if (all !== this.#all) {
      const nearest = (wanted) => {
        const distances = all.map((each) => Math.abs(Math.log(each / wanted)));
        return distances.indexOf(Math.min(...distances));
      };
      this.#all = all;
      this.#indices = [...new Set(this.wanted.map(nearest))].filter((index) => index >= 0);
      this.#indices.sort((a, b) => a - b);
    }
    return this.#indices;
  }

  shownAmong(all) {
    return this.among(all).map((index) => all[index]);
  }

  /**
   * The RMS of Q in ppm, since magnetic soil shows mostly in I and metal in both. For time gates,
   * the mean over the background in mV.
   * @param {import("./frame.js").Frame} frame
   */
  response(frame, receiver = this.receiver) {
    const shown = this.among(frame.channels);
    let sum = 0;
    for (const index of shown) {
      sum += frame.gated
        ? frame.gate(receiver, index) - frame.background[receiver * frame.channels.length + index]
        : frame.q(receiver, index) ** 2;
    }
    return frame.gated ? Math.max(sum / shown.length, 0) : Math.sqrt(sum / shown.length);
  }

  withReceiver(receiver) {
    return new Channels(this.gated, receiver, this.wanted);
  }

  /** One channel always stays, and a fifth takes the place of the lowest. */
  toggling(channel, all) {
    const shown = this.shownAmong(all);
    const wanted = shown.includes(channel)
      ? shown.filter((each) => each !== channel)
      : [...shown, channel];
    return wanted.length
      ? new Channels(this.gated, this.receiver, wanted.slice(-MOST_SHOWN))
      : this;
  }
}
