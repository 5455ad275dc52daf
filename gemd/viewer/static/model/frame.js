// Frames, as wire.py packs them: rows of float32, with NaN for what is unknown.

/** The bits of gemd.records.Flag that the page acts on. */
export const Flag = {
  NO_POSE: 1 << 0,
  TILTED: 1 << 2,
  TOO_FAST: 1 << 3,
  TOO_NEAR: 1 << 4,
  TOO_FAR: 1 << 5,
  OVERLOAD: 1 << 7,
  MISSING_RECEIVER: 1 << 8,
  ROGUE_POSITION: 1 << 11,
  BAD_READING: 1 << 12,
  GPS_POSITION: 1 << 13,
};

const HEADER_LENGTH = 10;
const RECEIVERS = 3;

/** A channel is a tone, given in Hz, or a time gate, given by its number. */
export class Frame {
  /** Of a gated frame: what each reading is over bare ground nearby, in the order of `values`. */
  background = null;
  #values;
  #start;

  constructor(values, at, earlierChannels) {
    const [count, body] = [Math.abs(values[at]), at + HEADER_LENGTH];
    this.gated = values[at] < 0;
    const channels = this.gated
      ? Array.from({ length: count }, (_, gate) => gate + 1)
      : values.subarray(body, body + count);
    const same =
      earlierChannels?.length === count && channels.every((each, n) => each === earlierChannels[n]);
    // Frames with the same channels share one array, so that comparing them costs nothing.
    this.channels = same ? earlierChannels : Array.from(channels);
    this.pairs = this.gated ? values[body] : 0;
    this.timeS = values[at + 1];
    this.x = values[at + 2] + values[at + 6];
    this.y = values[at + 3] + values[at + 7];
    this.z = values[at + 4];
    this.yawDeg = values[at + 5];
    this.sigmaM = values[at + 8];
    this.flags = values[at + 9];
    this.#values = values;
    this.#start = body + (this.gated ? 1 : count);
    this.end = this.#start + count * (this.gated ? this.pairs : 2 * RECEIVERS);
  }

  get placed() {
    return Number.isFinite(this.x + this.y) && !(this.flags & Flag.ROGUE_POSITION);
  }

  get values() {
    return this.#values.subarray(this.#start, this.end);
  }

  /** In ppm. Receivers x, y and z are 0, 1 and 2, and a channel is an index into `channels`. */
  i(receiver, channel) {
    return this.#value(receiver, channel);
  }

  q(receiver, channel) {
    return this.#value(receiver + RECEIVERS, channel);
  }

  /** In mV, for one pair of a transmitter and a receiver. */
  gate(pair, channel) {
    return this.#value(pair, channel);
  }

  #value(row, channel) {
    const at = this.#start + row * this.channels.length + channel;
    return channel < 0 || at >= this.end ? NaN : this.#values[at];
  }
}

export function* unpackFrames(base64, earlierChannels) {
  const text = atob(base64);
  const bytes = new Uint8Array(text.length);
  for (let at = 0; at < text.length; at++) bytes[at] = text.charCodeAt(at);
  const values = new Float32Array(bytes.buffer);
  for (let at = 0; at < values.length;) {
    const frame = new Frame(values, at, earlierChannels);
    [earlierChannels, at] = [frame.channels, frame.end];
    yield frame;
  }
}
