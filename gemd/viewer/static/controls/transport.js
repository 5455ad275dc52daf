// Playing, pausing, winding and downloading a past survey.

import { byId, setAttributes, setText } from "../dom.js";
import { clock } from "../format.js";
import { address, download } from "../model/server.js";
import { toast } from "../panels/toast.js";
import { inDoubt } from "./shelf.js";

/** @param {Page<import("../model/past.js").Past>} page */
export function transport({ source }) {
  const [play, seek] = [byId("play"), byId("seek", HTMLInputElement)];
  const speed = byId("speed", HTMLSelectElement);
  const save = (query) => () =>
    download("/download", { survey: source.listedName, ...query }).then(
      (warnings) => warnings.length && toast(inDoubt(warnings), "warning"),
      (error) => toast(error.message, "alarm"),
    );
  Object.assign(byId("to-live"), { hidden: !source.endpoint, href: address("/") });
  play.onclick = () => (source.playing ? source.pause() : source.play());
  seek.oninput = () => source.seek(seek.valueAsNumber);
  speed.onchange = () => (source.speed = Number(speed.value));
  byId("save-file").onclick = save({});
  byId("save-table").onclick = save({ as: "csv" });

  return () => {
    const { frames, count, newest } = source.survey;
    byId("transport").hidden = source.loading || !count;
    Object.assign(seek, { max: frames.length, value: count });
    setAttributes(seek, { "aria-valuetext": clock(newest?.timeS ?? 0) });
    setText(play, source.playing ? "Pause" : "Replay");
  };
}
