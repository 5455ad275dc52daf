// Keyboard shortcuts. Each presses the visible button that names it in aria-keyshortcuts.

import { byId } from "../dom.js";

export function listenForKeys() {
  byId("keys").onclick = () => byId("keys-dialog", HTMLDialogElement).showModal();
  addEventListener("keydown", (event) => {
    // A box that has just been hidden can keep the focus.
    const box = document.querySelector("input:not([type=range]):focus");
    const typing = box?.getClientRects().length || document.querySelector("dialog[open]");
    if (typing || event.repeat || event.ctrlKey || event.metaKey || event.altKey) return;
    const button = [...document.querySelectorAll("button")].find(
      (each) => each.offsetParent && shortcutsOf(each)?.includes(event.key?.toLowerCase()),
    );
    if (!button) return;
    event.preventDefault();
    button.click();
  });
}

const shortcutsOf = (button) =>
  button.getAttribute("aria-keyshortcuts")?.toLowerCase().match(/\S+/g);
