// The list of past surveys, to open or download.

import { byId, element } from "../dom.js";
import { bytes } from "../format.js";

const KEEP_DOWNLOAD_MS = 60_000;

const dialog = byId("surveys-dialog");
const problem = dialog.querySelector(".problem");

export function offerPastSurveys() {
  byId("surveys").onclick = () => {
    byId("shelf").replaceChildren();
    dialog.showModal();
    showingProblems(async () => {
      const listing = await (await get("/surveys")).json();
      byId("shelf").replaceChildren(...listing.surveys.map(row));
      if (!listing.surveys.length) throw new Error(listing.problem ?? "There are no surveys yet.");
    });
  };
}

function row({ name, bytes: size, unix_time_s: unixS, recording }) {
  const query = new URLSearchParams({ survey: name });
  const when = new Date(1000 * unixS).toLocaleString([], {
    dateStyle: "medium",
    timeStyle: "short",
  });
  const facts = `${recording ? "Being recorded" : when}, ${bytes(size)}`;
  return element(
    "li",
    {},
    element("p", {}, element("strong", {}, name), element("small", {}, facts)),
    element("a", { class: "button", href: `/?${query}`, "aria-label": `Open ${name}` }, "Open"),
    downloadButton("↓ Recording", `/download?${query}`, name),
    downloadButton("↓ CSV", `/download?${query}&as=csv`, name.replace(/\.gemd$/i, ".csv")),
  );
}

/** Fetched first, since a plain link would hide the reason for a failure. */
function downloadButton(label, address, fileName) {
  const button = element("button", { "aria-label": `Download ${fileName}` }, label);
  button.onclick = async () => {
    button.disabled = true;
    await showingProblems(async () => {
      const href = URL.createObjectURL(await (await get(address)).blob());
      element("a", { href, download: fileName }).click();
      setTimeout(() => URL.revokeObjectURL(href), KEEP_DOWNLOAD_MS);
    });
    button.disabled = false;
  };
  return button;
}

async function get(address) {
  const response = await fetch(address).catch(() => {
    throw new Error("The viewer is not answering. Check that gemd view is running.");
  });
  if (!response.ok) throw new Error(await response.text());
  return response;
}

async function showingProblems(work) {
  problem.textContent = "";
  await work().catch((error) => (problem.textContent = error.message));
}
