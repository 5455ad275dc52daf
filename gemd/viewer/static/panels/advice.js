// The one thing that the operator should do next.

import { byId, setAttributes, setText } from "../dom.js";
import { Flag } from "../model/frame.js";

// A flag may last one frame, which is too short to read.
const FLAG_SHOWN_S = 1.5;
const FLAG_ADVICE = [
  [Flag.OVERLOAD, "Overload. Raise the head."],
  [Flag.TILTED, "Tilted. Hold the head level."],
  [Flag.TOO_FAST, "Too fast. Slow down."],
  [Flag.TOO_NEAR, "Too near the beam. Move away from it."],
  [Flag.TOO_FAR, "Too far from the beam. Come closer."],
  [Flag.MISSING_RECEIVER, "A receiver is silent. Check the head's cable."],
];
const OFFERS = ["name", "null-now", "null-skip", "transmit"];

export function advice(page) {
  return () => {
    const { source } = page;
    const [level, text, offers = []] = source.isPast
      ? forPast(source)
      : forLive(source, page.nulling);
    byId("advice").hidden = !text;
    setAttributes(byId("advice"), { "data-level": level });
    setText(byId("advice-text"), text);
    for (const id of OFFERS) byId(id).hidden = !(source.mayControl && offers.includes(id));
  };
}

function forPast({ problem, loading, survey }) {
  if (problem) return ["alarm", problem];
  if (!loading) return ["plain", ""];
  return ["note", survey.count ? "Analysing the survey…" : "Reading the survey…"];
}

function forLive(source, nulling) {
  const { lost, status, survey, current } = source;
  if (lost === "viewer") {
    return [
      "alarm",
      "This page has lost the viewer. Check the network, and that gemd view is running.",
    ];
  }
  if (lost) return ["alarm", `gemd is not answering at ${source.endpoint}. Start it again.`];
  if (!status) return ["plain", "Waiting for gemd…"];
  if (status.mode === "replay") return ["note", "This is a replay, not a live instrument."];
  if (!status.survey?.running) return whenIdle(source);
  if (status.transmitting === false) {
    return ["warning", "The transmitter is off, so nothing is measured.", ["transmit"]];
  }
  if (source.loading) return ["plain", "Loading the survey so far…"];
  if (!current) return ["warning", "No readings are coming. Stop sweeping until they do."];
  if (nulling.step === "lift") {
    return [
      "note",
      "Lift the head high, away from metal, and hold it still.",
      ["null-now", "null-skip"],
    ];
  }
  if (nulling.step === "hold") return ["note", "Nulling. Keep the head still."];
  if (status.navigation.static?.commanded)
    return ["note", "Taking a static point. Keep the head still."];
  return whenSweeping(status, survey);
}

function whenIdle({ status, survey, mayControl }) {
  const next = mayControl ? "Press Start" : "Waiting";
  if (!status.survey)
    return [
      "plain",
      mayControl ? "Set the beam down, then press Start." : "Waiting for a survey.",
      ["name"],
    ];
  if (survey.results.targets?.coverage?.enough === false) {
    return [
      "warning",
      `Stopped with ground still to cover. ${next} for the next survey.`,
      ["name"],
    ];
  }
  return ["plain", `Stopped. ${next} for the next survey.`, ["name"]];
}

function whenSweeping(status, survey) {
  const flags = survey.recent(FLAG_SHOWN_S).reduce((all, frame) => all | frame.flags, 0);
  const faults = FLAG_ADVICE.filter(([flag]) => flags & flag).map(([, text]) => text);
  if (flags & Flag.NO_POSE) faults.unshift(`No position. ${cureForNoPosition(status)}`);
  if (faults.length) return ["warning", faults.join(" ")];
  if (survey.isLifted(survey.newest))
    return ["plain", "Lower the head to just above the ground, and sweep."];
  const coverage = status.consumers.targets?.up && survey.results.targets?.coverage;
  return [
    coverage?.enough ? "good" : "plain",
    coverage?.advice ?? "Sweep in lines, low and level.",
  ];
}

function cureForNoPosition({ instruments, navigation }) {
  if (navigation.source === "gps") return "Wait for the GPS, if there is one.";
  const beaconDown = Object.values(instruments).some(
    ({ driver, up }) => driver === "beacon" && !up,
  );
  return beaconDown ? "Stop sweeping until the beacon is back." : "Stay within reach of the beam.";
}
