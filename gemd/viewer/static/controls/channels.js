// Choosing the receiver and the tones to show. The button for tones is their legend too.

import { SERIES } from "../colours.js";
import { byId, changeWatcher, element, setAttributes, setList, setText } from "../dom.js";
import { hertz } from "../format.js";
import { RECEIVER_NAMES } from "../model/channels.js";

export function channelChooser(page) {
  const receivers = [...byId("receivers").children];
  const changed = changeWatcher();
  let tonesHz = [];
  receivers.forEach((button, index) => {
    button.onclick = () => (page.channels = page.channels.withReceiver(index));
  });
  byId("shown-tones").onclick = () => byId("shown-dialog").showModal();

  function makeChoice(index) {
    const button = element("button");
    button.onclick = () => (page.channels = page.channels.toggling(tonesHz[index], tonesHz));
    return button;
  }

  return () => {
    const { survey, status } = page.source;
    tonesHz = survey.newest?.tonesHz ?? status?.tones_hz ?? tonesHz;
    if (!changed(tonesHz, page.channels, survey.profile)) return;
    const shownHz = page.channels.hertzAmong(tonesHz);
    receivers.forEach((button, index) => {
      setAttributes(button, { "aria-pressed": index === page.channels.receiver });
      button.disabled = survey.profile?.receivers.every(
        ({ axis }) => axis !== RECEIVER_NAMES[index],
      );
    });
    const makeKey = (index) => {
      const key = element("span");
      key.style.setProperty("--colour", SERIES[index]);
      return key;
    };
    setList(byId("shown-tones"), shownHz, makeKey, (key, hz) => setText(key, hertz(hz)));
    setList(byId("shown-choices"), tonesHz, makeChoice, (button, hz) => {
      setText(button, hertz(hz));
      setAttributes(button, { "aria-pressed": shownHz.includes(hz) });
    });
  };
}
