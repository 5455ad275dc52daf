// Keyboard shortcuts. Each presses the visible button that names it in aria-keyshortcuts.

import { byId } from "../dom.js";

export function listenForKeys() {
  byId("keys").onclick = () => byId("keys-dialog").showModal();
  addEventListener("keydown", (event) => {
    const typing =
      event.target.matches("input:not([type=range])") || document.querySelector("dialog[open]");
    if (typing || event.repeat || event.ctrlKey || event.metaKey || event.altKey) return;
    const button = [...document.querySelectorAll("[aria-keyshortcuts]")].find(
      (each) => each.offsetParent && shortcutsOf(each).includes(event.key?.toLowerCase()),
    );
    if (!button) return;
    event.preventDefault();
    button.click();
  });
}

const shortcutsOf = (button) => button.getAttribute("aria-keyshortcuts").toLowerCase().split(" ");
