// The map's colour scale. It is logarithmic, from the quiet ground to the strongest responses.

const BINS_PER_DECADE = 100;
const DECADES = 8;
const QUIET_SHARE = 0.05;
// One wild reading must not wash out all the others.
const STRONG_SHARE = 0.998;
const ROUND_STEPS = [1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10];

export const WEAKEST = 2;

function round(value, up) {
  const decade = 10 ** Math.floor(Math.log10(value));
  const steps = ROUND_STEPS.map((step) => step * decade);
  return up ? steps.find((step) => step >= value) : steps.findLast((step) => step <= value);
}

export class ColourScale {
  low = WEAKEST;
  #leastSpan;
  #counts = new Uint32Array(BINS_PER_DECADE * DECADES);
  #total = 0;

  constructor(leastSpan) {
    this.high = this.#leastSpan = leastSpan;
  }

  add(response) {
    const bin = Math.floor(BINS_PER_DECADE * Math.log10(Math.max(response, 1)));
    this.#counts[Math.min(bin, this.#counts.length - 1)]++;
    this.#total++;
  }

  /** Returns whether the ends have moved. Soil alone can give a GEM-2 thousands of ppm. */
  settle() {
    if (!this.#total) return false;
    const [quiet, strong] = [QUIET_SHARE, STRONG_SHARE].map((share) => this.#binAt(share));
    const low = round(Math.max(10 ** (quiet / BINS_PER_DECADE), WEAKEST), false);
    const least = low - WEAKEST + this.#leastSpan;
    const high = round(Math.max(10 ** ((strong + 1) / BINS_PER_DECADE), least), true);
    const moved = low !== this.low || high !== this.high;
    Object.assign(this, { low, high });
    return moved;
  }

  share(response) {
    return Math.log(response / this.low) / Math.log(this.high / this.low);
  }

  /** The ends, and round values between them that stand clear of those. */
  get ticks() {
    const steps = this.high / this.low > 30 ? [1] : [1, 2, 5];
    const between = Array.from({ length: DECADES }, (_, n) => steps.map((s) => s * 10 ** n)).flat();
    const clear = (value) => Math.abs(this.share(value) - 0.5) < 0.44;
    return [this.low, ...between.filter(clear), this.high];
  }

  #binAt(share) {
    let below = 0;
    return this.#counts.findIndex((count) => (below += count) >= share * this.#total);
  }
}
