// Colours for canvases, chosen to stay apart under every kind of colour blindness.

export const INK = "#10202e";
export const QUIET = "#44545f";
export const GRID = "#dde3e8";
export const GUIDE = "#0b5394";
export const GAP = "#d55e00";
export const LEVELS = {
  alarm: "#b3200b",
  warning: "#ffd23f",
  good: "#00694d",
  note: GUIDE,
  done: QUIET,
  plain: "#ffffff",
};

export const inkOn = (level) => (["warning", "plain"].includes(level) ? INK : "white");

/** From Okabe and Ito's palette. */
export const SERIES = ["#0072b2", "#d55e00", "#009e73", "#000000"];

// ColorBrewer's YlGnBu (Cynthia Brewer, Apache-2.0). It darkens steadily, so it reads as grey too.
const STOPS = [
  [255, 255, 217],
  [237, 248, 177],
  [199, 233, 180],
  [127, 205, 187],
  [65, 182, 196],
  [29, 145, 192],
  [34, 94, 168],
  [37, 52, 148],
  [8, 29, 88],
];

/** 256 colours as [red, green, blue], from weak to strong. */
export const RAMP = Array.from({ length: 256 }, (_, level) => {
  const place = (level / 256) * (STOPS.length - 1);
  const [low, high] = STOPS.slice(Math.floor(place));
  return low.map((part, index) => Math.round(part + (high[index] - part) * (place % 1)));
});

export const rampColour = (share) => `rgb(${RAMP[Math.round(255 * share)]})`;
