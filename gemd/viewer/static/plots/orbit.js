// A view of a box from any side, with no perspective, so that depths can be read off.

const RADIANS_PER_PX = 0.008;

const clamp = (value, least, most) => Math.min(Math.max(value, least), most);

export class Orbit {
  moves = 0;
  pxPerM = 1;
  #turn = -0.5;
  #tilt = 0.35;
  #zoom = 1;
  #origin = [0, 0];

  drag(rightPx, downPx) {
    this.#turn += RADIANS_PER_PX * rightPx;
    this.#tilt = clamp(this.#tilt + RADIANS_PER_PX * downPx, 0.05, 1.3);
    this.moves++;
  }

  zoom(factor) {
    this.#zoom = clamp(this.#zoom * factor, 1, 5);
    this.moves++;
  }

  /** Centre a box of [least, most] x, y and z in a box of pixels. */
  fit(rangesM, { left, right, top, bottom }) {
    const [xs, ys, zs] = rangesM;
    const corners = xs.flatMap((x) => ys.flatMap((y) => zs.map((z) => this.#flatten([x, y, z]))));
    const [[west, east], [north, south]] = [0, 1].map((axis) => {
      const values = corners.map((corner) => corner[axis]);
      return [Math.min(...values), Math.max(...values)];
    });
    const fitting = Math.min((right - left) / (east - west), (bottom - top) / (south - north));
    this.pxPerM = this.#zoom * Math.max(fitting, 1e-3);
    this.#origin = [
      (left + right - this.pxPerM * (west + east)) / 2,
      (top + bottom - this.pxPerM * (north + south)) / 2,
    ];
  }

  project(pointM) {
    return this.#flatten(pointM).map((metres, axis) => this.#origin[axis] + this.pxPerM * metres);
  }

  #flatten([x, y, z]) {
    const [cos, sin] = [Math.cos(this.#turn), Math.sin(this.#turn)];
    return [
      x * cos - y * sin,
      -(x * sin + y * cos) * Math.sin(this.#tilt) - z * Math.cos(this.#tilt),
    ];
  }
}
