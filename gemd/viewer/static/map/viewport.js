// The part of the ground that the map shows. It fits the survey until the operator moves it.

import { linear } from "../plots/axes.js";

const MARGIN_M = 0.3;
const STEP_M = 0.25;
const LEAST_PX_PER_M = 1e-3;
const MOST_PX_PER_M = 3000;
const TAP_REACH_PX = 60;

export class Viewport {
  following = true;
  centreM = [0, 0];
  pxPerM = 100;

  /** Sets `x` and `y`, the scales. A fit moves in steps, so that the map mostly stands still. */
  place(box, pointsM, borderPx = 0) {
    this.box = box;
    const sizesPx = [box.right - box.left, box.bottom - box.top];
    if (this.following) {
      const ranges = [0, 1].map((axis) => {
        const values = pointsM.map((point) => point[axis]);
        const [least, most] = [Math.min, Math.max].map((of) => values.reduce((a, b) => of(a, b)));
        const low = Math.floor((least - MARGIN_M / 2) / STEP_M) * STEP_M;
        return [low, Math.ceil((most + MARGIN_M) / STEP_M) * STEP_M];
      });
      this.centreM = ranges.map(([low, high]) => (low + high) / 2);
      this.pxPerM = Math.min(
        ...ranges.map(
          ([low, high], axis) => Math.max(sizesPx[axis] - 2 * borderPx, 1) / (high - low),
        ),
      );
    }
    const [xM, yM] = this.centreM.map((centre, axis) =>
      [-0.5, 0.5].map((side) => centre + (side * sizesPx[axis]) / this.pxPerM),
    );
    this.x = linear(xM, [box.left, box.right]);
    this.y = linear(yM, [box.bottom, box.top]);
  }

  /** @param {number[]} pointM */
  toPixels([xM, yM]) {
    return [this.x(xM), this.y(yM)];
  }

  /** Changes whenever the operator moves the map. */
  get state() {
    return this.following || `${this.centreM} ${this.pxPerM}`;
  }

  shows(pointM) {
    const [[x, y], { left, right, top, bottom }] = [this.toPixels(pointM), this.box];
    return x >= left && x <= right && y >= top && y <= bottom;
  }

  /** The index of the point that a tap was meant for, or -1. */
  nearest(pointsM, tapX, tapY) {
    let [found, leastPx] = [-1, TAP_REACH_PX];
    pointsM.forEach(([xM, yM], index) => {
      const distancePx = Math.hypot(this.x(xM) - tapX, this.y(yM) - tapY);
      if (distancePx < leastPx) [found, leastPx] = [index, distancePx];
    });
    return found;
  }

  zoom(factor) {
    this.following = false;
    this.pxPerM = Math.min(Math.max(this.pxPerM * factor, LEAST_PX_PER_M), MOST_PX_PER_M);
  }

  drag(rightPx, downPx) {
    this.following = false;
    this.centreM = [
      this.centreM[0] - rightPx / this.pxPerM,
      this.centreM[1] + downPx / this.pxPerM,
    ];
  }
}
