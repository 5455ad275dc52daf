// Playing, pausing and winding a past survey.

import { byId, setAttributes, setText } from "../dom.js";
import { clock } from "../format.js";

export function transport({ source }) {
  const [play, seek, speed] = ["play", "seek", "speed"].map(byId);
  byId("to-live").hidden = !source.endpoint;
  play.onclick = () => (source.playing ? source.pause() : source.play());
  seek.oninput = () => source.seek(seek.valueAsNumber);
  speed.onchange = () => (source.speed = Number(speed.value));

  return () => {
    const { frames, count, newest } = source.survey;
    byId("transport").hidden = source.loading || !count;
    Object.assign(seek, { max: frames.length, value: count });
    setAttributes(seek, { "aria-valuetext": clock(newest?.timeS ?? 0) });
    setText(play, source.playing ? "Pause" : "Replay");
  };
}
