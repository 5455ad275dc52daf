// The survey's events, newest first, and then the analysis's remarks.

import { byId, changeWatcher, element, setAttributes, setList, setText } from "../dom.js";

const MOST_ROWS = 300;

/** @param {Page} page */
export function log(page) {
  const changed = changeWatcher();

  return () => {
    const { events, results } = page.source.survey;
    if (byId("log-tab").hidden || !changed(events, results.targets)) return;
    const remarks = (results.targets?.warnings ?? []).map((message) => ({
      message,
      severity: "info",
    }));
    const rows = [...events.slice(-MOST_ROWS).reverse(), ...remarks];
    const make = () => element("li", {}, element("time"), element("span"));
    setList(
      byId("log"),
      rows,
      make,
      (item, { unix_time_s: unixS, kind, data, message, severity }) => {
        setAttributes(item, { "data-level": severity });
        setText(item.firstChild, unixS ? new Date(1000 * unixS).toTimeString().slice(0, 8) : "");
        setText(item.lastChild, kind === "mark" && data?.note ? `Mark: ${message}` : message);
      },
    );
  };
}
