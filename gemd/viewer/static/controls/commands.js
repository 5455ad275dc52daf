// The buttons that command the daemon during a survey.

import { byId } from "../dom.js";
import { toNumber } from "../format.js";
import { toast } from "../panels/toast.js";
import { askInDialog } from "./dialogs.js";

/** @param {Page<LiveSource>} page */
export function commands({ source }) {
  const onPress = (id, action) => {
    byId(id).onclick = () => action().catch((error) => toast(error.message, "alarm"));
  };
  const takeNull = (when) => source.command("null", source.ifUnderstood({ when }));

  onPress("stop", async () => {
    await source.command("stop");
    toast("");
  });
  onPress("transmit", () =>
    source.command("transmit", { on: true, ...source.ifUnderstood({ guided_null: true }) }),
  );
  onPress("static", () => source.command("static"));
  onPress("null", () => takeNull(source.nullStep === "lift" ? "now" : "lifted"));
  onPress("null-now", () => takeNull("now"));
  onPress("null-skip", () => takeNull("skip"));
  byId("mark").onclick = () => askForMark(source);
  byId("tones").onclick = () => askForTones(source);

  return () => {
    const { status, current, mayControl } = source;
    const running = Boolean(status?.survey?.running);
    const enabled = {
      // A daemon that is slow to speak may still hear, so Stop can always be tried.
      stop: running || source.lost === "daemon",
      mark: running,
      static: running && current,
      null: running && current && source.nullStep !== "hold",
      tones: status && status.transmitting !== null,
    };
    document.body.toggleAttribute("data-may-control", mayControl && !source.unattached);
    for (const [id, on] of Object.entries(enabled)) {
      byId(id, HTMLButtonElement).disabled = !(mayControl && on);
    }
  };
}

function askForMark(source) {
  askInDialog("mark-dialog", { note: "" }, async ({ note }) => {
    const { notes = [] } = await source.command("mark", { note });
    if (notes.length) toast(notes.join(" "), "warning");
    else toast("Marked.");
  });
}

function askForTones(source) {
  const { tones_hz: tonesHz, rate_hz: rateHz } = source.status;
  const example = "Write tones like 90 450 3930, and a rate like 10.";
  askInDialog(
    "tones-dialog",
    { tones: tonesHz.join(" "), rate: rateHz },
    async ({ tones, rate }) => {
      await source.command("tones", {
        // A comma with no space after it may be a decimal point, or part of 3,930.
        tones_hz: tones
          .trim()
          .split(/[,;]?\s+/)
          .map((word) => toNumber(word, example)),
        rate_hz: toNumber(rate.trim().replace(",", "."), example),
      });
      toast("The tones are set.");
    },
  );
}
