// Dialogs: closing them, and forms that stay open until what was typed has been accepted.

import { byId, setText } from "../dom.js";

for (const button of document.querySelectorAll("dialog .close")) {
  button.addEventListener("click", () => button.closest("dialog").close());
}

/** Show a form with these values, and give `accept` the new ones. What it throws is shown. */
export function askInDialog(id, values, accept) {
  const dialog = byId(id, HTMLDialogElement);
  const form = dialog.querySelector("form");
  const submit = form.querySelector("button.go");
  form.reset();
  for (const [name, value] of Object.entries(values)) form.elements[name].value = value;
  sayProblem(dialog, "");
  form.onsubmit = (event) => {
    event.preventDefault();
    whileDisabled(submit, async () => {
      await accept(Object.fromEntries(new FormData(form)));
      dialog.close();
    });
  };
  dialog.showModal();
}

/** Resolves to whether the operator pressed the button that says `yes`. */
export function confirm(question, yes) {
  const dialog = byId("confirm-dialog", HTMLDialogElement);
  setText(byId("confirm-title"), question);
  setText(byId("confirm-yes"), yes);
  byId("confirm-yes").onclick = () => dialog.close("yes");
  dialog.returnValue = "";
  dialog.showModal();
  return new Promise((resolve) => (dialog.onclose = () => resolve(dialog.returnValue === "yes")));
}

export function sayProblem(dialog, text) {
  setText(dialog.querySelector(".problem"), text);
}

/** Do the work of a dialog's button once at a time, and show in the dialog why it failed. */
export async function whileDisabled(button, work) {
  const dialog = button.closest("dialog");
  sayProblem(dialog, "");
  button.disabled = true;
  await work().catch((error) => sayProblem(dialog, error.message));
  button.disabled = false;
}
