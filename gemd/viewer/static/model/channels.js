// The receiver and tones that the operator has chosen, and the response that they give.

export const RECEIVER_NAMES = ["x", "y", "z"];

const MOST_TONES = 4;
const USUAL_TONES_HZ = [450, 3930, 30030];

/** Never changed, only replaced, so that plots can tell when to draw again. */
export class Channels {
  #tonesHz = null;
  #indices = [];

  constructor(receiver = 2, wantedHz = USUAL_TONES_HZ) {
    this.receiver = receiver;
    this.wantedHz = wantedHz;
  }

  /** Indices of the tones nearest to those wanted, since the head's may have changed. */
  among(tonesHz) {
    if (tonesHz !== this.#tonesHz) {
      const nearest = (wanted) => {
        const distances = tonesHz.map((hz) => Math.abs(Math.log(hz / wanted)));
        return distances.indexOf(Math.min(...distances));
      };
      this.#tonesHz = tonesHz;
      this.#indices = [...new Set(this.wantedHz.map(nearest))].filter((index) => index >= 0);
      this.#indices.sort((a, b) => a - b);
    }
    return this.#indices;
  }

  hertzAmong(tonesHz) {
    return this.among(tonesHz).map((index) => tonesHz[index]);
  }

  /** The RMS of Q in ppm. Magnetic soil shows mostly in I, and metal in both. */
  response(frame) {
    const tones = this.among(frame.tonesHz);
    let sum = 0;
    for (const tone of tones) sum += frame.q(this.receiver, tone) ** 2;
    return Math.sqrt(sum / tones.length);
  }

  withReceiver(receiver) {
    return new Channels(receiver, this.wantedHz);
  }

  /** One tone always stays, and a fifth takes the place of the lowest. */
  toggling(hz, tonesHz) {
    const shown = this.hertzAmong(tonesHz);
    const wanted = shown.includes(hz) ? shown.filter((each) => each !== hz) : [...shown, hz];
    return wanted.length ? new Channels(this.receiver, wanted.slice(-MOST_TONES)) : this;
  }
}
