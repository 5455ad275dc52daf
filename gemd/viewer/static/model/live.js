// The link to a live daemon, through the viewer's server. It knows when it is no longer live.

import { openSocket } from "./socket.js";
import { Survey } from "./survey.js";

// How long the page waits for each thing, in the times that the viewer waits for a silent daemon.
const PATIENCE = { frame: 1.2, viewer: 1.6, start: 4, link: 4.8 };
const RETRY_MS = 500;
const FIRST_LINE_S = 6;
// Allowed at each status, so that two computers' clocks may drift apart.
const DRIFT_S = 0.001;

const nowS = () => performance.now() / 1000;

export class Live {
  /** @type {false} */
  isPast = false;
  /** Why the viewer does not answer, as socket.js tells it, once that is known. */
  causeOfLoss = null;
  survey = new Survey();
  #socket;
  /** @type {Hello} */
  #hello;
  #report = null;
  #listener;
  #pending = new Map();
  #nextId = 0;
  #clockOffsetS = Infinity;
  #heardS = nowS();
  #frameS = -Infinity;
  #behind = true;
  #flowingSinceS = nowS();

  /** The listener has `changed()`, `heard(event)` and `measured(frame)`. */
  constructor(socket, hello, listener) {
    this.#hello = hello;
    this.#listener = listener;
    this.#adopt(socket);
    setInterval(() => {
      // A link that dies with no goodbye, as Wi-Fi does, would stay open for minutes.
      if (this.#socket && nowS() - this.#heardS > this.#patienceS("link")) this.#reconnect();
    }, RETRY_MS);
  }

  /** "viewer" or "daemon" if that is not answering, else null. */
  get lost() {
    if (!this.#socket || nowS() - this.#heardS > this.#patienceS("viewer")) return "viewer";
    return this.#report && !this.#report.alive ? "daemon" : null;
  }

  /** @returns {Status | null} The daemon's status, but never one that may be out of date. */
  get status() {
    return this.lost ? null : (this.#report?.status ?? null);
  }

  get endpoint() {
    return this.#hello.endpoint;
  }

  get companion() {
    return this.#hello.companion;
  }

  /** Whether the viewer was started on a folder, and has never heard a daemon. */
  get unattached() {
    return this.#hello.browsing && this.lost === "daemon" && !this.#report.status;
  }

  get hasFolder() {
    return this.lost !== "viewer" && Boolean(this.#hello.folder || this.status?.disk?.folder);
  }

  get mayChange() {
    return this.#hello.control;
  }

  get mayControl() {
    return this.#hello.control && this.#report?.status?.mode !== "replay";
  }

  get loading() {
    return Boolean(this.#report?.loading);
  }

  /** The daemon knows when readings are due. The first then take a moment to reach the page. */
  get starting() {
    const readings = this.status?.readings;
    const justBegun =
      readings === "flowing" && nowS() - this.#flowingSinceS < this.#patienceS("frame");
    return readings === "starting" || (justBegun && !this.current);
  }

  get nullStep() {
    return this.status?.survey?.null;
  }

  /** Until the first line is swept, the analysis can only complain of too few readings. */
  get tooEarly() {
    const { survey } = this;
    if (!this.status?.survey?.running) return false;
    const nulling = ["lift", "hold"].includes(this.nullStep);
    const lifted = survey.recent(FIRST_LINE_S).some((frame) => survey.isLifted(frame));
    return nulling || lifted || !(survey.newest?.timeS > FIRST_LINE_S);
  }

  /** Why a topic's result is out of date, or null if it is not. */
  lapse(topic) {
    return this.status ? (this.#report.lapses[topic] ?? null) : "not-live";
  }

  /** The newest frame, if it has only just been measured. */
  get current() {
    const freshS = Math.max(this.#patienceS("frame"), 2 / (this.status?.rate_hz ?? Infinity));
    return this.status && nowS() - this.#frameS < freshS ? this.survey.newest : undefined;
  }

  /** Resolves to the daemon's reply, or rejects with its reason. */
  command(command, fields = {}) {
    return new Promise((resolve, reject) => {
      if (!this.#socket) throw new Error("The viewer is not answering, so nothing was sent.");
      const id = this.#nextId++;
      this.#pending.set(id, { resolve, reject });
      this.#socket.send(JSON.stringify({ id, command, ...fields }));
    });
  }

  /** Arguments that a daemon of release 1.0.0 would refuse. */
  ifUnderstood(fields) {
    return this.status?.project ? fields : {};
  }

  /** Resolves once the page shows the new survey, so that a second press finds it running. */
  async start(fields) {
    const reply = await this.command("start", {
      ...fields,
      ...this.ifUnderstood({ replace: false }),
    });
    const deadlineMs = performance.now() + 1000 * this.#patienceS("start");
    while (this.survey.id !== reply.status.survey.id && performance.now() < deadlineMs) {
      await new Promise((resolve) => setTimeout(resolve, 50));
    }
  }

  #patienceS(awaited) {
    return PATIENCE[awaited] * this.#hello.silent_after_s;
  }

  #adopt(socket) {
    this.causeOfLoss = null;
    this.#socket = socket;
    this.#report = null;
    this.#clockOffsetS = Infinity;
    this.#heardS = nowS();
    socket.onmessage = ({ data }) => {
      this.#take(JSON.parse(data));
      this.#listener.changed();
    };
    socket.onclose = () => this.#reconnect();
  }

  async #reconnect() {
    this.#socket.onmessage = this.#socket.onclose = null;
    this.#socket.close();
    this.#socket = null;
    for (const { reject } of this.#pending.values()) {
      reject(new Error("The link was lost before gemd answered. Check what it is doing."));
    }
    this.#pending.clear();
    this.#listener.changed();
    const { socket, hello } = await openSocket((cause) => (this.causeOfLoss = cause));
    if (hello.past) location.reload();
    this.#hello = hello;
    this.#adopt(socket);
  }

  #take(message) {
    switch (message.type) {
      case "reset":
        this.survey = new Survey();
        this.#behind = true;
        this.#frameS = -Infinity;
        break;
      case "status":
        this.#takeReport(message);
        break;
      case "frames":
        this.#takeFrames(message);
        break;
      case "events":
        this.survey.addEvents(message.events);
        if (!this.#behind) message.events.forEach(this.#listener.heard);
        break;
      case "result":
        this.survey.results[message.topic] = message.body;
        break;
      case "reply":
        this.#takeReply(message);
    }
  }

  /** A report counts from when it was sent, so one that sat in a queue does not look fresh. */
  #takeReport(report) {
    this.#clockOffsetS = Math.min(this.#clockOffsetS + DRIFT_S, nowS() - report.sent_s);
    this.#heardS = report.sent_s + this.#clockOffsetS;
    if (this.#report?.status?.readings !== "flowing") this.#flowingSinceS = nowS();
    this.#report = report;
    if (report.status?.survey) this.survey.describe(report.status.survey);
  }

  /** The end of a backlog may be old. Only what follows it is known to be new. */
  #takeFrames({ rows, behind }) {
    const fresh = !this.#behind && !behind;
    this.survey.addFrames(rows);
    this.#behind = behind || this.loading;
    if (fresh) this.#frameS = nowS();
    if (fresh && this.current) this.#listener.measured(this.current);
  }

  #takeReply({ id, reply, error }) {
    const waiting = this.#pending.get(id);
    this.#pending.delete(id);
    if (error) waiting?.reject(new Error(error));
    else waiting?.resolve(reply);
  }
}
