// The target that the operator has chosen.

const SAME_TARGET_M = 0.2;

/** It is held by its place, because targets change their order as the sweep goes on. */
export class Choice {
  #positionM = null;
  #survey = null;

  toggle(survey, index) {
    const chosen = index === this.indexIn(survey) ? null : survey.targets[index];
    this.#survey = survey;
    this.#positionM = chosen?.position_m;
  }

  clear() {
    this.#positionM = null;
  }

  /** The chosen target's index, or -1. */
  indexIn(survey) {
    if (!this.#positionM || survey !== this.#survey) return -1;
    const distances = survey.targets.map(({ position_m }) =>
      Math.hypot(...position_m.map((value, axis) => value - this.#positionM[axis])),
    );
    const least = Math.min(...distances);
    return least <= SAME_TARGET_M ? distances.indexOf(least) : -1;
  }
}
