// The daemon's standing alarms and warnings, in its own words. A warning can be put away.

import { byId, element, setAttributes, setList, setText } from "../dom.js";
import { nameOf } from "../format.js";

/** @param {DaemonEvent} event */
const keyOf = ({ source, kind, unix_time_s }) => `${source} ${kind} ${unix_time_s}`;

/** @param {Page} page */
export function alarms(page) {
  const hidden = new Set();
  let shown = [];

  function make(index) {
    const button = element("button", {}, "Hide");
    button.onclick = () => hidden.add(keyOf(shown[index]));
    return element("li", {}, element("p"), button);
  }

  return () => {
    const { source } = page;
    const [status, notes] = [source.status, source.isPast ? source.notes : []];
    const fromNotes = notes.map((message) => ({ kind: message, message, severity: "warning" }));
    shown = [...(status?.alarms ?? fromNotes)].filter((alarm) => !hidden.has(keyOf(alarm)));
    setList(byId("alarms"), shown, make, (item, { source, severity, message }) => {
      setAttributes(item, { "data-level": severity });
      setText(item.firstChild, source ? `${nameOf(source)}: ${message}` : message);
      item.lastChild.hidden = severity === "alarm";
    });
  };
}
