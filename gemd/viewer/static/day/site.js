// The site view: every anomaly with its result, and the way to the next.

import { byId, changeWatcher, element, setAttributes, setList, setText } from "../dom.js";
import { fixed, sentence } from "../format.js";
import { decisionOf } from "../model/decisions.js";
import { way } from "../model/earth.js";
import { whatIs } from "./diglist.js";
import { siteMap } from "./sitemap.js";
import { STATES } from "./states.js";

const MOST_ROWS = 300;
const ARRIVED_M = 1;

/** @param {Page} page */
export function siteView({ source, site }) {
  const dialog = byId("site-dialog", HTMLDialogElement);
  const search = byId("site-search", HTMLInputElement);
  const [answersChanged, listChanged] = [changeWatcher(), changeWatcher()];
  let [anomalies, shown] = [[], []];
  let [chosenName, next] = [null, null];
  const choose = ({ name }) => (chosenName = name === chosenName ? null : name);
  const drawMap = siteMap(choose);

  byId("site").onclick = () => {
    chosenName = null;
    site.folder.forget();
    site.digs.forget();
    dialog.showModal();
  };
  byId("site-take").onclick = () => {
    byId("name", HTMLInputElement).value = next.name;
    dialog.close();
  };

  function makeRow(index) {
    const text = element("p", {}, element("strong"), element("small"));
    const button = element("button", {}, element("span", { class: "decision" }), text);
    button.onclick = () => choose(shown[index]);
    return element("li", {}, button);
  }

  return () => {
    byId("site").hidden = !source.hasFolder;
    if (!dialog.open) return;
    site.folder.keepFresh();
    site.digs.keepFresh();
    if (answersChanged(site.folder.answer, site.digs.answer, site.configured)) {
      // Until the folder has answered, every anomaly would read as remaining.
      anomalies = site.folder.answer ? site.progress() : [];
      setText(byId("site-summary"), summary(anomalies, site));
    }
    const { gps, heading_deg: headingDeg } = source.status?.navigation ?? {};
    next = anomalies.find(({ name }) => name === chosenName) ?? nearestToDo(anomalies, gps);
    lead(next, gps, headingDeg);
    byId("site-take").hidden = !next || byId("ready").hidden;
    drawMap(anomalies, next, gps);
    if (!listChanged(anomalies, next, search.value)) return;
    const wanted = search.value.trim().toLowerCase();
    shown = anomalies
      .filter(({ name, state }) => `${name} ${STATES[state].words}`.toLowerCase().includes(wanted))
      .slice(0, MOST_ROWS);
    setList(byId("site-list"), shown, makeRow, (item, anomaly) => {
      setAttributes(item.firstChild, { "aria-pressed": anomaly === next });
      fillIn(item.firstChild, anomaly);
    });
  };
}

/** With no GPS, the first on the list. */
function nearestToDo(anomalies, gps) {
  const toDo = anomalies.filter(({ state }) => STATES[state].toDo);
  const distancesM = toDo.map((anomaly) => (gps ? way(gps, anomaly).distanceM : 0));
  return toDo[distancesM.indexOf(distancesM.reduce((a, b) => Math.min(a, b), Infinity))];
}

/** The arrow is as the head faces if its heading is known, and otherwise has north up. */
function lead(next, gps, headingDeg) {
  const arrow = byId("site-arrow", SVGElement);
  byId("site-lead").hidden = !next;
  if (!next) return;
  const { distanceM, bearingDeg, words } = gps ? way(gps, next) : {};
  const arrived = distanceM < Math.max(ARRIVED_M, gps?.sigma_m ?? 0);
  const headed = Number.isFinite(headingDeg);
  let [headline, more] = [`${next.name}: ${words}`, headed ? "As the head faces." : "North is up."];
  if (!gps) [headline, more] = [`Next: ${next.name}`, "There is no GPS fix to lead you by."];
  if (arrived) [headline, more] = [`At ${next.name}`, `Within ${fixed(distanceM, 1)} m by GPS.`];
  setAttributes(byId("site-lead"), { "data-level": arrived ? "good" : "note" });
  setText(byId("site-distance"), headline);
  setText(byId("site-way"), more);
  setText(byId("site-take"), `Survey ${next.name}`);
  arrow.style.display = gps && !arrived ? "" : "none";
  arrow.style.rotate = `${(bearingDeg ?? 0) - (headed ? headingDeg : 0)}deg`;
}

/** @param {Page["site"]} site */
function summary(anomalies, site) {
  const { listing, digList } = site;
  const problem = listing.problem ?? listing.site_problem;
  if (!anomalies.length) {
    if (listing.busy) return "Reading the folder…";
    return problem ?? "There is no anomaly list. Name one as anomalies in the configuration.";
  }
  const counts = Object.entries(STATES).flatMap(([key, { words }]) => {
    const count = anomalies.filter(({ state }) => state === key).length;
    return count || ["remaining", "redo", "done"].includes(key)
      ? [`${count} ${words.toLowerCase()}`]
      : [];
  });
  const more = anomalies.length > MOST_ROWS ? `The list shows ${MOST_ROWS}: search it.` : "";
  return `${counts.reverse().join(", ")}. ${problem ?? digList.problem ?? more}`.trim();
}

function fillIn(button, { name, state, rows }) {
  const [badge, text] = button.children;
  const result = (row) =>
    sentence(`${decisionOf(row).words}: ${row.depth_m === null ? row.reason : whatIs(row)}`);
  setText(badge, STATES[state].words);
  setAttributes(badge, { "data-level": STATES[state].level });
  setText(text.firstChild, name);
  setText(text.lastChild, ["done", "redo"].includes(state) ? rows.map(result).join(" ") : "");
}
