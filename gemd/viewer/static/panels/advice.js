// The one thing that the operator should do next.

import { byId, setAttributes, setText } from "../dom.js";
import { Flag } from "../model/frame.js";
import { onThisComputer } from "../model/socket.js";

// A flag may last one frame, which is too short to read.
const FLAG_SHOWN_S = 1.5;
const FLAG_ADVICE = new Map([
  [Flag.OVERLOAD, "Overload. Raise the head."],
  [Flag.TILTED, "Tilted. Hold the head level."],
  [Flag.TOO_FAST, "Too fast. Slow down."],
  [Flag.TOO_NEAR, "Too near the beam. Move away from it."],
  [Flag.TOO_FAR, "Too far from the beam. Come closer."],
  [Flag.MISSING_RECEIVER, "A receiver is silent. Check the head's cable."],
]);
const OFFERS = ["null-now", "null-skip", "transmit"];

/** @typedef {[level: string, text: string, offers?: string[]]} Advice */

/** @param {Page} page */
export function advice({ source }) {
  return () => {
    const [level, text, offers = []] = source.isPast === true ? forPast(source) : forLive(source);
    byId("advice").hidden = !text;
    setAttributes(byId("advice"), { "data-level": level });
    setText(byId("advice-text"), text);
    for (const id of OFFERS) byId(id).hidden = !(source.mayControl && offers.includes(id));
  };
}

/** @returns {Advice} */
function forPast({ problem, loading, survey, unattached }) {
  if (problem) return ["alarm", problem];
  if (unattached) return ["plain", "Choose a survey under Surveys."];
  if (!loading) return ["plain", ""];
  return ["note", survey.count ? "Analysing the survey…" : "Reading the survey…"];
}

export function whyViewerIsLost(cause, companion = false) {
  const ended = companion
    ? "gemd run has stopped, so nothing is being recorded. Start it again."
    : "The viewer has stopped. Start gemd view again. It does not affect a recording.";
  const known = {
    revoked: "This link has been revoked. Open the new link that gemd printed.",
    full: "Too many pages are open on this viewer. Close one.",
    offline: "This device is off the network. Check its Wi-Fi.",
    ended: onThisComputer() ? ended : `${ended} If it is running, check the network.`,
  };
  const silent = onThisComputer()
    ? "It is hung, or this computer is too busy."
    : "Check the network, and that the survey computer is awake.";
  return known[cause] ?? `This page has lost the viewer. ${silent}`;
}

/**
 * @param {LiveSource} source
 * @returns {Advice}
 */
function forLive(source) {
  const { lost, status, current, nullStep } = source;
  if (lost === "viewer") return ["alarm", whyViewerIsLost(source.causeOfLoss, source.companion)];
  if (source.unattached) return ["plain", "No instrument is running. Choose a survey in Surveys."];
  if (lost) return ["alarm", `gemd is not answering at ${source.endpoint}. Start it again.`];
  if (!status) return ["plain", "Waiting for gemd…"];
  if (status.mode === "replay") return ["note", "This is a replay, not a live instrument."];
  if (!status.survey?.running) return whenIdle(source);
  if (source.starting) return ["note", "Starting…"];
  if (status.transmitting === false) {
    const restarted = status.survey.earlier_parts?.length ? "gemd has restarted. " : "";
    return ["warning", `${restarted}The transmitter is off, so nothing is measured.`, ["transmit"]];
  }
  if (source.loading) return ["plain", "Loading the survey so far…"];
  if (!current) return ["warning", "No readings are coming. Stop sweeping until they do."];
  if (nullStep === "lift") {
    const text = "Lift the head high, away from metal, and hold it still.";
    return ["note", text, ["null-now", "null-skip"]];
  }
  if (nullStep === "hold") return ["note", "Nulling. Keep the head still."];
  if (status.navigation.beam_moved) return ["warning", "Stop, and start this survey again."];
  if (status.navigation.static?.commanded)
    return ["note", "Taking a static point. Keep the head still."];
  if (status.survey.setup.purpose === "test")
    return ["note", "Function test. Show the head the standard object, then press Stop."];
  return whenSweeping(source);
}

/**
 * @param {LiveSource} source
 * @returns {Advice}
 */
function whenIdle(source) {
  const { status, survey, mayControl } = source;
  const next = `${mayControl ? "Press Start" : "Waiting"} for the next survey.`;
  if (!status.survey || status.survey.setup.purpose === "test")
    return ["plain", mayControl ? "Set the beam down, then press Start." : "Waiting for a survey."];
  if (!source.lapse("targets") && survey.results.targets?.coverage?.enough === false)
    return ["warning", `Stopped with ground still to cover. ${next}`];
  return ["plain", `Stopped. ${next}`];
}

/**
 * @param {LiveSource} source
 * @returns {Advice}
 */
function whenSweeping(source) {
  const { status, survey } = source;
  const flags = survey.recent(FLAG_SHOWN_S).reduce((all, frame) => all | frame.flags, 0);
  const faults = [...FLAG_ADVICE].filter(([flag]) => flags & flag).map(([, text]) => text);
  if (flags & Flag.NO_POSE) faults.unshift(`No position. ${cureForNoPosition(status)}`);
  if (faults.length) return ["warning", faults.join(" ")];
  if (survey.isLifted(survey.newest))
    return ["plain", "Lower the head to just above the ground, and sweep."];
  const coverage = source.lapse("targets") ? null : survey.results.targets?.coverage;
  return [
    coverage?.enough ? "good" : "plain",
    coverage?.advice || "Sweep in lines, low and level.",
  ];
}

/** @param {Status} status */
function cureForNoPosition({ instruments, navigation }) {
  if (navigation.source === "gps") return "Wait for the GPS, if there is one.";
  const beaconDown = Object.values(instruments).some(
    ({ driver, up }) => driver === "beacon" && !up,
  );
  return beaconDown ? "Stop sweeping until the beacon is back." : "Stay within reach of the beam.";
}
