// The tabs that choose between spectra, slices, 3-D and the log, and the image's warnings.

import { byId, setAttributes, setText } from "../dom.js";

const ARROW_STEPS = { ArrowLeft: -1, ArrowRight: 1 };

/** @param {Page} page */
export function detail(page) {
  const tabs = [...byId("tabs").querySelectorAll("button")];
  const note = byId("image-note");

  function select(chosen) {
    for (const tab of tabs) {
      tab.setAttribute("aria-selected", String(tab === chosen));
      byId(tab.getAttribute("aria-controls")).hidden = tab !== chosen;
    }
    note.hidden = byId("slices-tab").hidden && byId("volume-tab").hidden;
  }

  byId("enlarge").onclick = () => {
    setAttributes(byId("enlarge"), {
      "aria-pressed": document.body.toggleAttribute("data-enlarged"),
    });
  };
  tabs.forEach((tab, index) => {
    tab.onclick = () => select(tab);
    tab.addEventListener("keydown", ({ key }) => {
      const next = tabs[index + ARROW_STEPS[key]];
      next?.focus();
      next?.click();
    });
  });

  return () => {
    const { image } = page.source.survey.results;
    const stale = Boolean(image && page.source.lapse("image"));
    const warnings = stale ? ["This image is out of date."] : (image?.warnings ?? []);
    for (const id of ["slices", "volume"]) byId(id).toggleAttribute("data-stale", stale);
    note.dataset.level = image?.grid || image?.problem ? "warning" : "plain";
    setText(note, image?.problem ?? warnings.join(" "));
  };
}
