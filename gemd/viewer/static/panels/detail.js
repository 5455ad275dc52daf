// The tabs that choose between spectra, slices, 3-D and the log, and the image's warnings.

import { byId, setText } from "../dom.js";

const ARROW_STEPS = { ArrowLeft: -1, ArrowRight: 1 };

export function detail(page) {
  const tabs = [...document.querySelectorAll("[role=tab]")];
  const note = byId("image-note");

  function select(chosen) {
    for (const tab of tabs) {
      tab.setAttribute("aria-selected", tab === chosen);
      byId(tab.getAttribute("aria-controls")).hidden = tab !== chosen;
    }
    note.hidden = byId("slices-tab").hidden && byId("volume-tab").hidden;
  }

  byId("enlarge").onclick = ({ currentTarget: button }) => {
    button.setAttribute("aria-pressed", document.body.toggleAttribute("data-enlarged"));
  };
  tabs.forEach((tab, index) => {
    tab.onclick = () => select(tab);
    tab.onkeydown = ({ key }) => {
      const next = tabs[index + ARROW_STEPS[key]];
      next?.focus();
      next?.click();
    };
  });

  return () => {
    const { survey, status } = page.source;
    const { image } = survey.results;
    const stopped = status?.mode === "live" && image && !status.consumers.image?.up;
    const warnings = stopped
      ? ["The imager has stopped, so this is out of date."]
      : image?.warnings;
    note.dataset.level = image?.grid ? "warning" : "plain";
    setText(note, warnings?.join(" ") ?? "");
  };
}
