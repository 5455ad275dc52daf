// The headline: whether the survey is being recorded.

import { byId, setAttributes, setText } from "../dom.js";
import { clock } from "../format.js";

/** @param {Page} page */
export function state(page) {
  return () => {
    const { source } = page;
    const [name, level] = headline(source);
    const seconds = source.isPast ? source.survey.newest?.timeS : source.status?.survey?.duration_s;
    const watching = source.isPast || source.mayControl || source.unattached ? "" : "Watching only";
    setAttributes(byId("state"), { "data-level": level });
    setText(byId("state-name"), name);
    setText(byId("state-clock"), seconds === undefined || level === "alarm" ? "" : clock(seconds));
    setText(byId("state-survey"), [watching, source.survey.name].filter(Boolean).join(" · "));
    document.body.toggleAttribute("data-lost", Boolean(source.lost) && !source.unattached);
    if (document.title !== `${name} · gemd`) document.title = `${name} · gemd`;
  };
}

/** @param {Source} source */
function headline(source) {
  const { lost, status, current, loading } = source;
  if (source.unattached) return ["Past surveys", "note"];
  if (source.isPast === true) return ["Past survey", "note"];
  if (lost) return ["Not live", "alarm"];
  if (!status) return ["Connecting", "plain"];
  if (status.mode === "replay") return ["Replay", "note"];
  if (!status.survey) return ["Ready", "plain"];
  if (!status.survey.running) return ["Stopped", "plain"];
  if (!status.survey.recording) return ["Not recording", "alarm"];
  if (source.starting) return ["Starting", "note"];
  if (status.transmitting === false) return ["Paused", "warning"];
  if (current) return ["Recording", "good"];
  return loading ? ["Loading", "plain"] : ["No readings", "warning"];
}
