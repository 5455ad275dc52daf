// A survey from disk. The page holds all of it, and replays it by itself.

import { Survey } from "./survey.js";

const STEP_MS = 40;
const LONGEST_PAUSE_S = 2;

export class Past {
  /** @type {true} */
  isPast = true;
  listedName = new URLSearchParams(location.search).get("survey") ?? "";
  tooEarly = false;
  survey = new Survey();
  /** @type {Status | null} */
  status = null;
  lost = null;
  mayControl = false;
  problem = null;
  notes = [];
  speed = 1;
  #events = [];
  #results = [];
  #listener;
  #timer = null;
  #judged = false;

  /** @param {Hello} hello */
  constructor(socket, hello, listener) {
    this.endpoint = hello.endpoint;
    this.hasFolder = hello.folder;
    this.mayChange = hello.control;
    /** Whether there is only a folder, from which no survey has been chosen. */
    this.unattached = !hello.opens;
    this.loading = hello.opens;
    this.#listener = listener;
    socket.onmessage = ({ data }) => {
      this.#take(JSON.parse(data));
      if (!this.loading) socket.close();
      listener.changed();
    };
    socket.onclose = () => {
      if (this.loading)
        this.#take({ type: "end", error: "The viewer went away. Reload the page." });
    };
  }

  get playing() {
    return this.#timer !== null;
  }

  /** The frame that a replay has reached. A survey shown whole has none. */
  get current() {
    return this.survey.count < this.survey.frames.length ? this.survey.newest : undefined;
  }

  /** What was recorded at the time is no verdict until the whole file has been judged. */
  lapse() {
    if (this.#judged) return null;
    if (this.loading) return "analysing";
    return this.survey.count || this.problem ? "failed" : null;
  }

  /** Show the survey as it stood after so many frames. */
  seek(count) {
    const survey = this.survey;
    const reached = ({ after }) => after < count;
    const events = this.#events.filter(reached);
    survey.count = count;
    if (events.length !== survey.events.length) survey.events = events;
    survey.results = Object.fromEntries(
      this.#results.filter(reached).map((r) => [r.topic, r.body]),
    );
    this.#listener.changed();
  }

  play() {
    if (!this.current) this.seek(1);
    let [lastMs, owedS] = [performance.now(), 0];
    this.#timer = setInterval(() => {
      owedS += (this.speed * (performance.now() - lastMs)) / 1000;
      lastMs = performance.now();
      let count = this.survey.count;
      while (this.#stepS(count) <= owedS) owedS -= this.#stepS(count++);
      if (count === this.survey.count && this.current) return;
      this.seek(count);
      if (this.current) this.#listener.measured(this.current);
      else this.pause();
    }, STEP_MS);
  }

  pause() {
    clearInterval(this.#timer);
    this.#timer = null;
  }

  #stepS(index) {
    const { frames } = this.survey;
    if (index >= frames.length) return Infinity;
    return Math.min(frames[index].timeS - frames[index - 1].timeS, LONGEST_PAUSE_S);
  }

  #take(message) {
    switch (message.type) {
      case "survey":
        this.survey.describe(message);
        this.notes = message.notes;
        break;
      case "frames":
        this.survey.addFrames(message.rows);
        break;
      case "events":
        this.#events = message.events;
        break;
      case "result":
        this.#results.push(message);
        break;
      case "judged":
        this.#judged = true;
        break;
      case "notes":
        this.notes = [...this.notes, ...message.notes];
        break;
      case "end":
        this.loading = false;
        this.problem = message.error;
    }
    this.seek(this.survey.frames.length);
  }
}
