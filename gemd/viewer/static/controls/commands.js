// The buttons that command the daemon.

import { byId, changeWatcher, element, setAttributes } from "../dom.js";
import { toast } from "../panels/toast.js";
import { askInDialog } from "./dialogs.js";

export function commands(page) {
  const { source, nulling } = page;
  const daemonChanged = changeWatcher();
  let [starting, anomalies] = [false, []];
  const onPress = (id, action) => {
    byId(id).onclick = () => action().catch((error) => toast(error.message, "alarm"));
  };

  onPress("start", async () => {
    const name = byId("name").value.trim();
    const fields = !name ? {} : anomalies.length ? { setup: { anomaly: name } } : { name };
    starting = true;
    const { status } = await source.command("start", fields).finally(() => (starting = false));
    byId("name").value = "";
    toast("");
    nulling.skip();
    if (status.transmitting) nulling.ask();
  });
  onPress("stop", async () => {
    nulling.skip();
    await source.command("stop");
    toast("");
  });
  onPress("transmit", async () => {
    const { status } = await source.command("transmit", { on: true });
    if (!status.survey.nulls.length) nulling.ask();
  });
  onPress("static", () => source.command("static"));
  byId("null").onclick = () => (nulling.step === "lift" ? nulling.measure() : nulling.ask());
  byId("null-now").onclick = () => nulling.measure();
  byId("null-skip").onclick = () => nulling.skip();
  byId("name").addEventListener("keydown", ({ key }) => {
    if (key === "Enter") byId("start").click();
  });
  byId("mark").onclick = () => askForMark(source);
  byId("tones").onclick = () => askForTones(source, nulling);

  async function listAnomalies() {
    ({ anomalies } = await source.command("anomalies").catch(() => ({ anomalies })));
    byId("anomalies").replaceChildren(
      ...anomalies.map(({ name }) => element("option", { value: name })),
    );
    setAttributes(byId("name"), {
      placeholder: `${anomalies.length ? "Anomaly" : "Name"} (optional)`,
    });
  }

  return () => {
    const { status, current, mayControl } = source;
    const running = Boolean(status?.survey?.running);
    const enabled = {
      start: status && !running && !starting,
      // A daemon that is slow to speak may still hear, so Stop can always be tried.
      stop: running || source.lost === "daemon",
      mark: running,
      static: running && current,
      null: running && current && nulling.step !== "hold",
      tones: status && status.transmitting !== null,
    };
    document.body.toggleAttribute("data-may-control", mayControl);
    for (const [id, on] of Object.entries(enabled)) byId(id).disabled = !(mayControl && on);
    if (mayControl && status && daemonChanged(status.run)) listAnomalies();
  };
}

function askForMark(source) {
  askInDialog("mark-dialog", { note: "" }, async ({ note }) => {
    await source.command("mark", { note });
    toast("Marked.");
  });
}

function askForTones(source, nulling) {
  const { tones_hz: tonesHz, rate_hz: rateHz } = source.status;
  askInDialog(
    "tones-dialog",
    { tones: tonesHz.join(" "), rate: rateHz },
    async ({ tones, rate }) => {
      const { status } = await source.command("tones", {
        // A comma with no space after it may be a decimal point, or part of 3,930.
        tones_hz: tones
          .trim()
          .split(/[,;]?\s+/)
          .map(toNumber),
        rate_hz: toNumber(rate.trim().replace(",", ".")),
      });
      toast("The tones are set.");
      // A null holds only for the tones that it was taken with.
      if (status.transmitting && String(status.tones_hz) !== String(tonesHz)) nulling.ask();
    },
  );
}

function toNumber(word) {
  if (/^\d+(\.\d+)?$/.test(word)) return Number(word);
  throw new Error(
    `“${word}” is not a plain number. Write tones like 90 450 3930, and a rate like 10.`,
  );
}
