// The data folder as the viewer's server reports it: surveys, anomalies, tests and the dig list.

import { get } from "./server.js";

const WHILE_BUSY_MS = 600;
const AT_REST_MS = 2500;

/** An answer that is asked for again and again, but only while something shows it. */
class Polled {
  answer = null;
  #path;
  #query;
  #changed;
  #dueMs = 0;
  #round = 0;

  constructor(path, query, changed) {
    [this.#path, this.#query, this.#changed] = [path, query, changed];
  }

  async keepFresh() {
    if (performance.now() < this.#dueMs) return;
    const round = this.#round;
    this.#dueMs = Infinity;
    const answer = await get(this.#path, this.#query).catch(({ message }) => ({
      problem: message,
    }));
    if (round !== this.#round) return;
    this.answer = answer;
    this.#dueMs = performance.now() + (answer.busy ? WHILE_BUSY_MS : AT_REST_MS);
    this.#changed();
  }

  forget() {
    this.outdate();
    this.answer = null;
  }

  /** Also drops an answer that is still on its way. */
  outdate() {
    this.answer = { ...this.answer, busy: true };
    this.#dueMs = 0;
    this.#round++;
  }
}

const fold = (name) => name?.trim().toLowerCase();

export class Site {
  /** @type {(Place & {name: string})[]} Those that the daemon lists. */
  configured = [];

  constructor(changed) {
    this.folder = new Polled("/surveys", { now: "" }, changed);
    this.digs = new Polled("/diglist", {}, changed);
  }

  /** @returns {Listing} */
  get listing() {
    return { surveys: [], problem: null, busy: !this.folder.answer, ...this.folder.answer };
  }

  /** @returns {DigList} */
  get digList() {
    return this.digs.answer ?? { busy: true, problem: null };
  }

  get anomalies() {
    return this.configured.length ? this.configured : (this.listing.anomalies ?? this.configured);
  }

  anomalyNamed(name) {
    return this.anomalies.find((anomaly) => fold(anomaly.name) === fold(name));
  }

  /** Today's function tests, newest first. */
  get testsToday() {
    const today = new Date().toDateString();
    return (this.listing.tests ?? [])
      .filter((test) => new Date(1000 * test.unix_time_s).toDateString() === today)
      .reverse();
  }

  /** A file that has not been read yet goes by its name. */
  hasSurveyOf(name) {
    return this.listing.surveys.some((survey) => anomalyOf(survey) === fold(name));
  }

  /** Each anomaly, with its rows of the dig list and how far its work has come. */
  progress() {
    const { rows = [], problem } = this.digList;
    const surveys = groupBy(this.listing.surveys, anomalyOf);
    const found = groupBy(rows, (row) => fold(row.anomaly));
    return this.anomalies.map((anomaly) => {
      const [own, ownRows] = [surveys, found].map((all) => all.get(fold(anomaly.name)) ?? []);
      return {
        ...anomaly,
        rows: ownRows,
        state: stateOf(own, ownRows, this.digList.busy, problem),
      };
    });
  }
}

/** @param {ListedSurvey} survey */
function anomalyOf({ name, setup }) {
  if (setup?.purpose && setup.purpose !== "survey") return undefined;
  return fold(setup?.anomaly ?? name.replace(/\.[^.]*$/, ""));
}

/**
 * One survey that left nothing unanalysed is enough, whatever came before it. A row with no
 * survey says that none has passed over the anomaly.
 */
function stateOf(surveys, rows, busy, problem) {
  const bySurvey = groupBy(rows, (row) => row.survey);
  const settled = (own) => own.every((row) => row.decision !== "cannot-analyse");
  if (surveys.some((survey) => survey.recording)) return "running";
  if (surveys.length && problem) return "surveyed";
  if (busy && surveys.some(({ name }) => !bySurvey.has(name))) return "analysing";
  if (settled(bySurvey.get("") ?? []) && [...bySurvey.values()].some(settled)) return "done";
  return surveys.length || rows.some((row) => row.survey) ? "redo" : "remaining";
}

function groupBy(items, keyOf) {
  const groups = new Map();
  for (const item of items) {
    const key = keyOf(item);
    if (!groups.has(key)) groups.set(key, []);
    groups.get(key).push(item);
  }
  return groups;
}
