// The list of targets: what is below, how deep, and what to do about it.

import { byId, changeWatcher, element, setAttributes, setList, setText } from "../dom.js";
import { centimetres, fixed, sentence } from "../format.js";
import { decisionOf } from "../model/decisions.js";

export function targets(page) {
  const [list, note] = [byId("targets"), byId("targets-note")];
  const changed = changeWatcher();

  function make(index) {
    const pair = () => element("span", {}, element("strong"), " ", element("small"));
    const button = element(
      "button",
      index < 9 ? { "aria-keyshortcuts": index + 1 } : {},
      element("span", { class: "number" }, String(index + 1)),
      pair(),
      pair(),
      element("span", { class: "decision" }),
      element("small", { class: "why" }),
    );
    button.onclick = () => page.choice.toggle(page.source.survey, index);
    return element("li", {}, button);
  }

  return () => {
    const { survey, status } = page.source;
    const chosen = page.choice.indexIn(survey);
    const analysing = !status || status.mode === "replay" || Boolean(status.consumers.targets?.up);
    list.toggleAttribute("data-stale", !analysing);
    if (changed(survey.results.targets, chosen)) {
      setList(list, survey.targets, make, (item, target, index) => {
        setAttributes(item.firstChild, { "aria-pressed": index === chosen });
        item.style.order = decisionOf(target).rank; // A hazard is never the one out of sight.
        fillIn(item.firstChild, target);
      });
    }
    const [level, text] = remark(survey.results.targets, analysing);
    const overflows = list.scrollHeight > list.clientHeight + list.lastChild?.clientHeight / 2;
    setAttributes(note, { "data-level": level });
    setText(note, overflows ? `Scroll to see all ${survey.targets.length} targets. ${text}` : text);
  };
}

function fillIn(button, target) {
  const [, what, depth, decision, why] = button.children;
  const { words, level } = decisionOf(target);
  const [x, y] = target.position_m;
  const [name, kind] = identity(target);
  const fit = Number.isFinite(target.fit) ? `, fit ${fixed(target.fit, 2)}` : "";
  const doubts = target.decision === "cannot-analyse" ? [] : (target.doubts ?? []);
  const remarks = [target.reason, ...doubts.map((doubt) => doubt.replaceAll("-", " "))].filter(
    Boolean,
  );
  setText(what.firstChild, name);
  setText(what.lastChild, kind + fit);
  setText(depth.firstChild, `${fixed(target.depth_m, 2)} m`);
  setText(depth.lastChild, target.sigma_m ? `deep, ±${centimetres(target.sigma_m[2])}` : "deep");
  setText(decision, words);
  setAttributes(decision, { "data-level": level });
  const place = `At x ${fixed(x, 2)} m, y ${fixed(y, 2)} m.`;
  setText(why, remarks.length ? `${place} ${sentence(remarks.join("; "))}` : place);
}

function identity({ match, score, shape, ferrous, fit }) {
  if (match) return [String(match), `score ${fixed(score, 2)}`];
  if (fit === undefined) return ["First estimate", "keep sweeping"];
  const traits = [ferrous ? "ferrous" : "", shape ?? "object"].join(" ").trim();
  return [match === null ? "No match" : "No library", traits];
}

/** An empty list must never read as clear ground unless the analysis says so. */
function remark(result, analysing) {
  if (!analysing && result) return ["warning", "The analysis has stopped, so this is out of date."];
  if (!analysing) return ["plain", "Targets are not being worked out. Run gemd with --consumers."];
  if (result?.unexplained) return ["warning", sentence(`not clear: ${result.unexplained}`)];
  if (result?.targets.length) return ["plain", ""];
  if (result?.waiting) return ["plain", `No targets yet. ${sentence(result.waiting)}`];
  if (!result?.coverage?.enough) return ["plain", "No targets yet."];
  const depths = Object.entries(result.seen_to_m ?? {}).map(
    ([item, metres]) => `${item} to ${fixed(metres, 2)} m`,
  );
  return [
    "plain",
    `Nothing found. ${depths.length ? `It would have seen ${depths.join(", ")}.` : ""}`,
  ];
}
