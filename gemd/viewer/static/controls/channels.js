// Choosing the receiver and the tones or gates to show. Their button is their legend too.

import { SERIES } from "../colours.js";
import { byId, changeWatcher, element, setAttributes, setList, setText } from "../dom.js";
import { hertz } from "../format.js";
import { Channels, RECEIVER_NAMES } from "../model/channels.js";

const MOST_COILS = 4;

/** @param {Page} page */
export function channelChooser(page) {
  const changed = changeWatcher();
  let all = [];
  byId("shown-tones").onclick = () => byId("shown-dialog", HTMLDialogElement).showModal();

  const makeButton = (choose) => (index) => {
    const button = element("button");
    button.onclick = () => (page.channels = choose(index));
    return button;
  };
  const makeReceiver = makeButton((index) => page.channels.withReceiver(index));
  const makeChoice = makeButton((index) => page.channels.toggling(all[index], all));

  function makeKey(index) {
    const key = element("span");
    key.style.setProperty("--colour", SERIES[index]);
    return key;
  }

  return () => {
    const { survey, status } = page.source;
    const { gated, newest, profile } = survey;
    if (gated !== page.channels.gated) page.channels = new Channels(gated);
    all = newest?.channels ?? status?.tones_hz ?? all;
    if (!changed(all, page.channels, profile)) return;
    const shown = page.channels.shownAmong(all);
    const label = gated ? (gate) => `Gate ${gate}` : hertz;
    const coils = Array.from({ length: Math.min(newest?.pairs, MOST_COILS) }, (_, n) => `${n + 1}`);
    setList(byId("receivers"), gated ? coils : RECEIVER_NAMES, makeReceiver, (button, name, n) => {
      setText(button, name);
      setAttributes(button, {
        "aria-label": `Receiver ${name}`,
        "aria-pressed": n === page.channels.receiver,
      });
      button.disabled = !gated && profile?.receivers.every(({ axis }) => axis !== name);
    });
    setList(byId("shown-tones"), shown, makeKey, (key, each) => setText(key, label(each)));
    setList(byId("shown-choices"), all, makeChoice, (button, each) => {
      setText(button, label(each));
      setAttributes(button, { "aria-pressed": shown.includes(each) });
    });
  };
}
