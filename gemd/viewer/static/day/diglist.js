// The evening's dig list: its rows, the analyst's review of them, and its downloads.

import { askInDialog, sayProblem, whileDisabled } from "../controls/dialogs.js";
import { byId, changeWatcher, element, setAttributes, setList, setText } from "../dom.js";
import { fixed, sentence } from "../format.js";
import { decisionOf } from "../model/decisions.js";
import { address, download, post } from "../model/server.js";

const MOST_ROWS = 300;
const FORMAT_NAMES = {
  html: "Sheet",
  csv: "CSV",
  xlsx: "Workbook",
  gpkg: "GeoPackage",
  geojson: "GeoJSON",
  kml: "KML",
  zip: "All",
};

/** @param {Page} page */
export function digList({ source, site, plan }) {
  const dialog = byId("diglist-dialog", HTMLDialogElement);
  const search = byId("diglist-search", HTMLInputElement);
  const changed = changeWatcher();
  /** @type {DigRow[]} */
  let shown = [];
  let formats = [];
  let analyst = null;

  for (const button of document.querySelectorAll(".open-diglist")) {
    button.addEventListener("click", () => {
      button.closest("dialog")?.close();
      site.digs.forget();
      sayProblem(dialog, "");
      dialog.showModal();
    });
  }

  /** @param {DigRow} row */
  function review(row) {
    const { words } = decisionOf({ decision: row.gemd_decision });
    setText(byId("review-title"), `Review ${row.target_id}`);
    setText(byId("review-facts"), `${whatIs(row)}. gemd: ${words}. ${sentence(row.gemd_reason)}`);
    byId("review-withdraw").hidden = !row.decided_by;
    const values = { decision: row.decision, who: analyst ?? plan.given.operator ?? "", why: "" };
    askInDialog("review-dialog", values, async (fields) => {
      await post("/decision", { target: row.target_id, ...fields });
      analyst = fields.who;
      site.digs.outdate();
    });
  }

  function makeRow(index) {
    const button = element("button", {}, "Review");
    button.onclick = () => review(shown[index]);
    const text = element("p", {}, element("strong"), element("small"), element("small"));
    const open = element("a", { class: "button" }, "Open");
    return element("li", {}, element("span", { class: "decision" }), text, open, button);
  }

  function makeDownload(index) {
    const button = element("button");
    // A controlling page also keeps the list in the data folder.
    const method = source.mayChange ? "POST" : "GET";
    button.onclick = () =>
      whileDisabled(button, async () => {
        const warnings = await download("/diglist/download", { as: formats[index] }, method);
        sayProblem(dialog, warnings.join(" "));
      });
    return button;
  }

  return () => {
    byId("diglist").hidden = !source.hasFolder;
    if (!dialog.open) return;
    site.digs.keepFresh();
    if (!changed(site.digs.answer, search.value)) return;
    const list = site.digList;
    const rows = list.rows ?? [];
    // The old rows stay while new ones are worked out, so that the analyst's place is kept.
    byId("digs").toggleAttribute("data-stale", list.busy);
    byId("digs").inert = list.busy;
    const wanted = rows.filter((row) => wordsOf(row).includes(search.value.trim().toLowerCase()));
    shown = wanted.slice(0, MOST_ROWS);
    formats = rows.length ? list.formats : [];
    const more = wanted.length > MOST_ROWS ? ` The first ${MOST_ROWS} are shown: search.` : "";
    setAttributes(byId("diglist-summary"), { "data-level": list.problem ? "alarm" : "plain" });
    setText(byId("diglist-summary"), summary(list) + more);
    setText(byId("diglist-notes"), list.busy ? "" : (list.notes ?? []).join(" "));
    setList(byId("digs"), shown, makeRow, (item, row) =>
      fillIn(item, row, list.busy, source.mayChange),
    );
    setList(byId("diglist-downloads"), formats, makeDownload, (button, format) => {
      setText(button, `↓ ${FORMAT_NAMES[format] ?? format}`);
      setAttributes(button, { "aria-label": `Download digs.${format}` });
    });
  };
}

/** @param {DigList} list */
function summary({ problem, busy, progress, rows }) {
  if (problem) return problem;
  if (busy) return `Analysing the surveys… ${fixed(100 * (progress ?? 0), 0)} %`;
  if (!rows.length) return "There are no surveys yet.";
  const count = (decision) => rows.filter((row) => row.decision === decision).length;
  return `${count("dig")} dig, ${count("cannot-analyse")} cannot analyse, ${count("leave")} leave.`;
}

/** @param {DigRow} row */
const wordsOf = (row) =>
  [row.target_id, row.anomaly, row.survey, row.match, row.decision].join(" ").toLowerCase();

/** @param {DigRow} row */
export function whatIs({ match, depth_m: depthM, survey }) {
  if (depthM !== null) return `${match ?? "No match"}, ${fixed(depthM, 2)} m deep`;
  return survey ? "No position" : "Not surveyed";
}

/** @param {DigRow} row */
function fillIn(item, row, stale, mayChange) {
  const [decision, text, open, button] = item.children;
  const [title, reason, warning] = text.children;
  const { words, level } = decisionOf(row, stale);
  const own = decisionOf({ decision: row.gemd_decision }).words;
  setText(decision, words);
  setAttributes(decision, { "data-level": level });
  setText(title, `${row.target_id} · ${whatIs(row)}`);
  setText(
    reason,
    row.decided_by
      ? `${row.decided_by}: ${sentence(row.override_reason)} gemd said ${own}.`
      : sentence(row.reason),
  );
  setAttributes(warning, { "data-level": "warning" });
  setText(
    warning,
    [row.override_stale, ...(row.warnings ?? "").split(" | ")]
      .filter(Boolean)
      .map(sentence)
      .join(" "),
  );
  setAttributes(open, {
    href: address("/", { survey: row.survey }),
    "aria-label": `Open the survey of ${row.target_id}`,
  });
  setAttributes(button, { "aria-label": `Review ${row.target_id}` });
  open.hidden = !row.survey;
  button.hidden = !mayChange;
}
