// The list of targets: what is below, how deep, and what to do about it.

import { byId, changeWatcher, element, setAttributes, setList, setText } from "../dom.js";
import { centimetres, fixed, sentence } from "../format.js";
import { byDanger, decisionOf } from "../model/decisions.js";

const MOST_ROWS = 100;
const CURED_BY_SWEEPING = ["coverage", "not-analysed"];
const LAPSES = {
  "not-live": "The page is not live, so this is out of date.",
  stopped: "The analysis has stopped, so this is out of date.",
  "catching-up": "The analysis is catching up, so this is out of date.",
  analysing: "Analysing…",
  failed: "The survey could not be analysed, so there is no verdict.",
};

/** @param {Page} page */
export function targets(page) {
  const [list, note] = [byId("targets"), byId("targets-note")];
  const changed = changeWatcher();
  let indices = [];

  function make(row) {
    const pair = () => element("span", {}, element("strong"), " ", element("small"));
    const button = element(
      "button",
      {},
      element("span", { class: "number" }),
      pair(),
      pair(),
      element("span", { class: "decision" }),
      element("small", { class: "why" }),
    );
    button.onclick = () => page.choice.toggle(page.source.survey, indices[row]);
    return element("li", {}, button);
  }

  return () => {
    const { source } = page;
    const { survey } = source;
    const [chosen, stale] = [page.choice.indexIn(survey), Boolean(source.lapse("targets"))];
    list.toggleAttribute("data-stale", stale);
    if (changed(survey.results.targets, chosen, stale)) {
      // A hazard is never the one out of sight.
      indices = byDanger(survey.targets).filter((n, row) => row < MOST_ROWS || n === chosen);
      setList(list, indices, make, ({ firstChild: button }, index) => {
        setAttributes(button, {
          "aria-pressed": index === chosen,
          "aria-keyshortcuts": index < 9 ? index + 1 : "",
        });
        fillIn(button, survey.targets[index], index + 1, stale);
      });
    }
    const [level, text] = remark(source);
    const total = survey.targets.length;
    const overflows =
      list.scrollHeight > list.clientHeight + list.lastElementChild?.clientHeight / 2;
    let more = overflows && total > 1 ? `Scroll to see all ${total} targets.` : "";
    if (total > indices.length) more = `The ${MOST_ROWS} most dangerous of ${total} are listed.`;
    setAttributes(note, { "data-level": level });
    setText(note, `${more} ${text}`.trim());
  };
}

/** @param {Target} target */
function fillIn(button, target, number, stale) {
  const [badge, what, depth, decision, why] = button.children;
  const { words, level } = decisionOf(target, stale);
  const [x, y] = target.position_m;
  const [name, kind] = identity(target);
  const fit = Number.isFinite(target.fit) ? `, fit ${fixed(target.fit, 2)}` : "";
  const doubts = target.decision === "cannot-analyse" ? [] : (target.doubts ?? []);
  const remarks = [target.reason, ...doubts.map((doubt) => doubt.replaceAll("-", " "))].filter(
    (text) => text && !stale,
  );
  setText(badge, String(number));
  setText(what.firstChild, name);
  setText(what.lastChild, kind + fit);
  setText(depth.firstChild, `${fixed(target.depth_m, 2)} m`);
  setText(depth.lastChild, target.sigma_m ? `deep, ±${centimetres(target.sigma_m[2])}` : "deep");
  setText(decision, words);
  setAttributes(decision, { "data-level": level });
  const place = `At x ${fixed(x, 2)} m, y ${fixed(y, 2)} m.`;
  setText(why, remarks.length ? `${place} ${sentence(remarks.join("; "))}` : place);
}

/** @param {Target} target */
function identity({ match, score, shape, ferrous, fit }) {
  if (match) return [match, `score ${fixed(score, 2)}`];
  if (fit === undefined) return ["First estimate", "keep sweeping"];
  const traits = [ferrous ? "ferrous" : "", shape ?? "object"].join(" ").trim();
  return [match === null ? "No match" : "No library", traits];
}

/**
 * Whether the ground is clear is the analysis's own verdict. The page never works it out.
 * @param {Source} source
 */
function remark(source) {
  const [lapse, result] = [source.lapse("targets"), source.survey.results.targets];
  if (source.unattached) return ["plain", ""];
  if (lapse === "stopped" && !result)
    return ["plain", "Targets are not being worked out. Run gemd with --consumers."];
  if (lapse === "analysing") return ["plain", LAPSES[lapse]];
  if (lapse && (result || lapse === "failed")) return ["warning", LAPSES[lapse]];
  if (result?.problem) return ["alarm", result.problem];
  if (!result || (!result.targets.length && source.tooEarly)) return ["plain", "No targets yet."];
  const { verdict, targets, unexplained, waiting } = result;
  if (result.analyst?.length) return ["warning", result.analyst.map(sentence).join(" ")];
  if (verdict?.clear) return ["good", `Nothing found. ${sentence(verdict.summary)}`];
  if (verdict?.reasons.length) {
    const sweeping = source.status?.survey?.running || (source.isPast && source.current);
    if (!sweeping) return ["warning", sentence(`cannot analyse: ${verdict.summary}`)];
    const expected = verdict.reasons.every(({ kind }) => CURED_BY_SWEEPING.includes(kind));
    return [expected ? "plain" : "warning", sentence(`not clear yet: ${verdict.summary}`)];
  }
  if (unexplained) return ["warning", sentence(`not clear: ${unexplained}`)];
  return ["plain", targets.length ? "" : `No targets yet. ${waiting ? sentence(waiting) : ""}`];
}
