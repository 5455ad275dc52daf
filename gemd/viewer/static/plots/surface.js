// A canvas that follows its size on the page, and is drawn only when something has changed.

import { INK, QUIET } from "../colours.js";
import { changeWatcher } from "../dom.js";

export const font = (size = 13, weight = 400) => `${weight} ${size}px system-ui, sans-serif`;

export class Surface {
  width = 0;
  height = 0;
  #changed = changeWatcher();

  /** @param {HTMLCanvasElement} canvas */
  constructor(canvas) {
    this.canvas = canvas;
    this.pen = canvas.getContext("2d");
  }

  /** Clears the canvas and returns true, unless it is hidden or the inputs are as last time. */
  begin(...inputs) {
    const { canvas, pen } = this;
    [this.width, this.height] = [canvas.clientWidth, canvas.clientHeight];
    if (!this.#changed(this.width, this.height, devicePixelRatio, ...inputs)) return false;
    if (!this.width || !this.height) return false;
    const [width, height] = [this.width, this.height].map((n) => Math.round(n * devicePixelRatio));
    if (canvas.width !== width || canvas.height !== height)
      Object.assign(canvas, { width, height });
    pen.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
    pen.clearRect(0, 0, this.width, this.height);
    pen.lineJoin = pen.lineCap = "round";
    return true;
  }

  placeholder(text) {
    write(this.pen, text, this.width / 2, this.height / 2, { colour: QUIET, size: 16 });
  }
}

/** Text, centred on its place unless told otherwise. A halo keeps it readable over anything. */
export function write(pen, text, x, y, options = {}) {
  const { align = "center", colour = INK, size, weight, halo, upright } = options;
  pen.save();
  pen.translate(x, y);
  if (upright) pen.rotate(-Math.PI / 2);
  Object.assign(pen, { font: font(size, weight), textAlign: align, textBaseline: "middle" });
  if (halo) {
    Object.assign(pen, { strokeStyle: "white", lineWidth: 4 });
    pen.strokeText(text, 0, 0);
  }
  pen.fillStyle = colour;
  pen.fillText(text, 0, 0);
  pen.restore();
}

/** A line through [x, y] points. It breaks at any that is unknown. */
export function line(pen, points, colour, width = 2, dash = []) {
  pen.beginPath();
  let joined = false;
  for (const [x, y] of points) {
    const known = Number.isFinite(x + y);
    if (known) pen[joined ? "lineTo" : "moveTo"](x, y);
    joined = known;
  }
  stroke(pen, colour, width, dash);
}

export function stroke(pen, colour, width, dash = []) {
  Object.assign(pen, { strokeStyle: colour, lineWidth: width });
  pen.setLineDash(dash);
  pen.stroke();
  pen.setLineDash([]);
}

export function fill(pen, colour) {
  pen.fillStyle = colour;
  pen.fill();
}

export function circle(pen, x, y, radius) {
  pen.beginPath();
  pen.arc(x, y, radius, 0, 2 * Math.PI);
}

/** Call `draw`, keeping its marks within a box. */
export function within(pen, { left, top, right, bottom }, draw) {
  pen.save();
  pen.beginPath();
  pen.rect(left, top, right - left, bottom - top);
  pen.clip();
  draw();
  pen.restore();
}
