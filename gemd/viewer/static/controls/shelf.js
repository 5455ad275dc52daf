// The list of past surveys, to search, open or download.

import { byId, changeWatcher, element, setAttributes, setList, setText } from "../dom.js";
import { bytes, sentence } from "../format.js";
import { address, download } from "../model/server.js";
import { sayProblem, whileDisabled } from "./dialogs.js";

const MOST_ROWS = 200;
const WHEN = new Intl.DateTimeFormat([], { dateStyle: "medium", timeStyle: "short" });

/** @param {Page} page */
export function shelf({ source, site }) {
  const dialog = byId("surveys-dialog", HTMLDialogElement);
  const search = byId("shelf-search", HTMLInputElement);
  const changed = changeWatcher();
  let shown = [];
  let offered = false;

  function open() {
    site.folder.forget();
    sayProblem(dialog, "");
    dialog.showModal();
  }

  function make(index) {
    const downloader = (label, query) => {
      const button = element("button", {}, label);
      button.onclick = () =>
        whileDisabled(button, async () => {
          const warnings = await download("/download", { survey: shown[index].name, ...query });
          if (warnings.length) sayProblem(dialog, inDoubt(warnings));
        });
      return button;
    };
    const warning = element("small", { "data-level": "warning" });
    return element(
      "li",
      {},
      element("p", {}, element("strong"), element("small"), warning),
      element("a", { class: "button" }, "Open"),
      downloader("↓ File", {}),
      downloader("↓ CSV", { as: "csv" }),
    );
  }

  byId("surveys").onclick = open;

  return () => {
    if (source.unattached && !offered) open();
    offered ||= source.unattached;
    if (!dialog.open) return;
    site.folder.keepFresh();
    if (!changed(site.folder.answer, search.value)) return;
    const { surveys, problem, busy } = site.listing;
    const words = search.value.toLowerCase().split(/\s+/);
    const found = surveys.filter((survey) => {
      const text = [survey.name, factsOf(survey), ...(survey.doubts ?? [])].join(" ").toLowerCase();
      return words.every((word) => text.includes(word));
    });
    shown = found.slice(0, MOST_ROWS);
    setList(byId("shelf"), shown, make, fillIn);
    byId("shelf-diglist").hidden = !source.hasFolder;
    setText(byId("shelf-note"), problem ?? remark(busy, surveys.length, found.length));
  };
}

export const inDoubt = (doubts) => `This table is in doubt. ${doubts.map(sentence).join(" ")}`;

function remark(busy, all, found) {
  if (busy) return "Reading the surveys…";
  if (!found) return all ? "No survey matches." : "There are no surveys yet.";
  return found > MOST_ROWS ? `The newest ${MOST_ROWS} of ${found} are shown: search.` : "";
}

/** @param {ListedSurvey} survey */
function factsOf({ bytes: size, unix_time_s: unixS, recording, setup, files, dated }) {
  const purpose = { test: "function test", calibration: "calibration" }[setup?.purpose];
  const time = `${dated ? "" : "File saved "}${WHEN.format(1000 * unixS)}`;
  const when = recording ? "Being recorded" : files && time;
  const parts = files?.length > 1 && `${files.length} files`;
  return [when, parts, purpose, setup?.anomaly, setup?.site, setup?.operator, bytes(size)]
    .filter(Boolean)
    .join(" · ");
}

/** @param {ListedSurvey} survey */
function fillIn(item, survey) {
  const [text, link, file, table] = item.children;
  const { name, doubts = [] } = survey;
  setText(text.children[0], name);
  setText(text.children[1], factsOf(survey));
  setText(text.children[2], doubts.map(sentence).join(" "));
  setAttributes(link, { href: address("/", { survey: name }), "aria-label": `Open ${name}` });
  setAttributes(file, { "aria-label": `Download ${name}` });
  setAttributes(table, { "aria-label": `Download ${name.replace(/\.gemd$/i, "")}.csv` });
}
