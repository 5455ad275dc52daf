// Dialogs: closing them, and forms that stay open until what was typed has been accepted.

import { byId } from "../dom.js";

for (const button of document.querySelectorAll("dialog .close")) {
  button.onclick = () => button.closest("dialog").close();
}

/** Show a form with these values, and give `accept` the new ones. What it throws is shown. */
export function askInDialog(id, values, accept) {
  const dialog = byId(id);
  const [form, problem, submit] = ["form", ".problem", ".go"].map((part) =>
    dialog.querySelector(part),
  );
  for (const [name, value] of Object.entries(values)) form.elements[name].value = value;
  problem.textContent = "";
  form.onsubmit = async (event) => {
    event.preventDefault();
    submit.disabled = true;
    try {
      await accept(Object.fromEntries(new FormData(form)));
      dialog.close();
    } catch (error) {
      problem.textContent = error.message;
    }
    submit.disabled = false;
  };
  dialog.showModal();
}
