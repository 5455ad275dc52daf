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

class Frame {
  #values;
  #start;

  constructor(values, at, earlierTones) {
    const count = values[at];
    const tones = values.subarray(at + HEADER_LENGTH, at + HEADER_LENGTH + count);
    const same = earlierTones?.length === count && tones.every((hz, n) => hz === earlierTones[n]);
    // Frames with the same tones share one array, so that comparing them costs nothing.
    this.tonesHz = same ? earlierTones : Array.from(tones);
    this.timeS = values[at + 1];
    this.x = values[at + 2];
    this.y = values[at + 3];
    this.z = values[at + 4];
    this.yawDeg = values[at + 5];
    this.sigmaM = values[at + 8];
    this.flags = values[at + 9];
    this.#values = values;
    this.#start = at + HEADER_LENGTH + count;
  }

  get placed() {
    return Number.isFinite(this.x + this.y) && !(this.flags & Flag.ROGUE_POSITION);
  }

  /** In ppm. Receivers x, y and z are 0, 1 and 2, and a tone is an index into tonesHz. */
  i(receiver, tone) {
    return tone < 0 ? NaN : this.#values[this.#start + receiver * this.tonesHz.length + tone];
  }

  q(receiver, tone) {
    return this.i(receiver + RECEIVERS, tone);
  }
}

export function* unpackFrames(base64, earlierTones) {
  const text = atob(base64);
  const bytes = new Uint8Array(text.length);
  for (let at = 0; at < text.length; at++) bytes[at] = text.charCodeAt(at);
  const values = new Float32Array(bytes.buffer);
  for (let at = 0; at < values.length; at += HEADER_LENGTH + (1 + 2 * RECEIVERS) * values[at]) {
    const frame = new Frame(values, at, earlierTones);
    earlierTones = frame.tonesHz;
    yield frame;
  }
}
