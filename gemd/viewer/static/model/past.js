// A survey from disk. The page holds all of it, and replays it by itself.

import { Survey } from "./survey.js";

const STEP_MS = 40;
const LONGEST_PAUSE_S = 2;

export class Past {
  isPast = true;
  survey = new Survey();
  status = null;
  lost = null;
  mayControl = false;
  loading = true;
  problem = null;
  notes = [];
  speed = 1;
  #events = [];
  #results = [];
  #listener;
  #timer = null;

  constructor(socket, hello, listener) {
    this.endpoint = hello.endpoint;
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
      case "end":
        this.loading = false;
        this.problem = message.error;
    }
    this.seek(this.survey.frames.length);
  }
}
