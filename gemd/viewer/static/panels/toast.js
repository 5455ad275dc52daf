// A passing word over the map: that a command worked, or why it did not.

import { byId } from "../dom.js";

const LASTS_MS = { good: 4000, warning: 15000, alarm: 15000 };

let timer;

export function toast(text, level = "good") {
  const node = byId("toast");
  node.textContent = text;
  node.dataset.level = level;
  clearTimeout(timer);
  timer = setTimeout(() => (node.textContent = ""), LASTS_MS[level]);
}
