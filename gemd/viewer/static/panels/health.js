// Health at a glance: one chip for each thing that can spoil a survey.

import { byId, element, setAttributes, setList, setText } from "../dom.js";
import { bytes, centimetres, clock, fixed, nameOf } from "../format.js";

const LOOSE_POSITION_M = 0.03;

const chip = (name, value, level = "ok") => ({ name, value, level });

/** @param {Page} page */
export function health(page) {
  let names = [];

  return () => {
    const { source } = page;
    let chips = names.map((name) => chip(name, "unknown", "plain"));
    if (source.isPast) chips = pastChips(source.survey);
    else if (source.status) chips = liveChips(source.status, source.current);
    names = chips.map(({ name }) => name);
    const make = () => element("li", {}, element("span"), " ", element("strong"));
    setList(byId("health"), chips, make, (item, { name, value, level }) => {
      setAttributes(item, { "data-level": level });
      setText(item.firstChild, name);
      setText(item.lastChild, value);
    });
  };
}

/** @param {Status} status */
function liveChips(status, frame) {
  if (status.mode === "replay") return [position(frame)];
  const worst = (matches) => status.alarms.find(matches)?.severity ?? "ok";
  const { battery_v: volts, warm_up_left_s: warmUpS, disk } = status;
  const instruments = Object.entries(status.instruments);
  const lost = status.survey?.lost ?? status.dropped.entries;
  const known = (name, value, describe) =>
    value === null ? chip(name, "–", "plain") : describe(name);
  return [
    transmitter(status),
    ...instruments.map(([name, { up, rate_hz: rateHz }]) => {
      const label = nameOf(name);
      if (!up) return chip(label, "no link", "alarm");
      const level = worst(({ source, kind }) => source === name && kind !== "battery");
      return chip(label, rateHz ? `${fixed(rateHz, rateHz < 1 ? 1 : 0)} Hz` : "idle", level);
    }),
    position(frame),
    known("Warm-up", warmUpS, (name) =>
      warmUpS ? chip(name, clock(warmUpS), "warning") : chip(name, "done"),
    ),
    known("Battery", volts, (name) =>
      chip(
        name,
        `${fixed(volts, 1)} V`,
        worst(({ kind }) => kind === "battery"),
      ),
    ),
    known("Disk", disk.free_bytes, (name) =>
      chip(
        name,
        bytes(disk.free_bytes),
        worst(({ source }) => source === "recorder"),
      ),
    ),
    ...shortcomings(status),
    ...(lost ? [chip("Lost", String(lost), "warning")] : []),
  ];
}

/** With the head's link down, gemd knows only what it asked for. */
function transmitter({ transmitting, instruments }) {
  const headDown = Object.values(instruments).some(({ driver, up }) => driver === "head" && !up);
  if (transmitting === null) return chip("Transmitter", "–", "plain");
  if (headDown) return chip("Transmitter", "unknown", "plain");
  return transmitting ? chip("Transmitter", "ON", "note") : chip("Transmitter", "off", "plain");
}

/**
 * What the running survey lacks, though nothing is at fault.
 * @param {Status} status
 */
function* shortcomings({ survey, navigation, transmitting }) {
  if (!survey?.running || !transmitting || survey.setup.purpose === "test") return;
  const { georeference, cube_a: cubeA, cube_b: cubeB } = survey.setup;
  if (["none", "skipped"].includes(survey.null)) yield chip("Null", "none", "warning");
  if (navigation.gps === null && !(georeference || cubeA || cubeB))
    yield chip("On the Earth", "no place", "warning");
}

function position(frame) {
  if (!frame) return chip("Position", "–", "plain");
  if (!frame.placed) return chip("Position", "none", "alarm");
  if (!Number.isFinite(frame.sigmaM)) return chip("Position", "given");
  const sigma =
    frame.sigmaM < 0.01 ? `${Math.ceil(1000 * frame.sigmaM)} mm` : centimetres(frame.sigmaM);
  return chip("Position", `±${sigma}`, frame.sigmaM > LOOSE_POSITION_M ? "warning" : "ok");
}

function pastChips({ frames, profile, setup }) {
  const facts = {
    Instrument: profile?.name,
    Readings: frames.length,
    [frames.at(-1)?.gated ? "Gates" : "Tones"]: frames.at(-1)?.channels.length,
    Site: setup?.site,
    Anomaly: setup?.anomaly,
    Operator: setup?.operator,
  };
  return Object.entries(facts).flatMap(([name, value]) =>
    value ? [chip(name, String(value), "plain")] : [],
  );
}
