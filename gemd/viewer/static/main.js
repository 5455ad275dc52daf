// Puts the page together. Each part takes `page`, and returns the function that draws it.

import { channelChooser } from "./controls/channels.js";
import { commands } from "./controls/commands.js";
import { listenForKeys } from "./controls/keys.js";
import { shelf } from "./controls/shelf.js";
import { Sound } from "./controls/sound.js";
import { transport } from "./controls/transport.js";
import { digList } from "./day/diglist.js";
import { setup } from "./day/setup.js";
import { siteView } from "./day/site.js";
import { start } from "./day/start.js";
import { functionTest } from "./day/test.js";
import { byId, setAttributes, setText } from "./dom.js";
import { guide } from "./map/guide.js";
import { map } from "./map/map.js";
import { Channels } from "./model/channels.js";
import { Choice } from "./model/choice.js";
import { Live } from "./model/live.js";
import { Past } from "./model/past.js";
import { Plan } from "./model/plan.js";
import { Site } from "./model/site.js";
import { openSocket } from "./model/socket.js";
import { advice, whyViewerIsLost } from "./panels/advice.js";
import { alarms } from "./panels/alarms.js";
import { detail } from "./panels/detail.js";
import { health } from "./panels/health.js";
import { log } from "./panels/log.js";
import { state } from "./panels/state.js";
import { targets } from "./panels/targets.js";
import { toast } from "./panels/toast.js";
import { signalsPlot } from "./plots/signals.js";
import { slicesPlot } from "./plots/slices.js";
import { spectraPlot } from "./plots/spectra.js";
import { spectrumPlot } from "./plots/spectrum.js";
import { volumePlot } from "./plots/volume.js";

// Silence brings no message, so the page must also look for itself.
const TICK_MS = 200;
const INPUTS = ["click", "input", "keyup", "pointermove", "pointerup", "wheel", "resize"];

const sound = new Sound();
const { socket, hello } = await openSocket((cause) => {
  setAttributes(byId("advice"), { "data-level": "alarm" });
  setText(byId("advice-text"), whyViewerIsLost(cause));
});
const source = new (hello.past ? Past : Live)(socket, hello, { changed: redraw, heard, measured });
/** @type {Page} */
const page = {
  source,
  channels: new Channels(),
  choice: new Choice(),
  site: new Site(redraw),
  plan: new Plan(),
  redraw,
};

// Text comes first, since it decides how much room the plots have.
const painters = [
  ...[state, health, advice, alarms, targets, guide, detail, log, channelChooser],
  ...(source.isPast ? [transport] : [commands, start, setup, functionTest]),
  ...[shelf, siteView, digList],
  ...[map, signalsPlot, spectrumPlot, spectraPlot, slicesPlot, volumePlot],
].map((part) => part(/** @type {Page<any>} */ (page)));

let drawPending = false;

function redraw() {
  if (!drawPending) requestAnimationFrame(draw);
  drawPending = true;
}

function draw() {
  drawPending = false;
  for (const paint of painters) {
    try {
      paint();
    } catch (error) {
      reportError(error); // One broken panel must not freeze the others, looking live.
    }
  }
}

function measured(frame) {
  sound.follow(page.channels.response(frame));
}

function heard({ kind, severity, data, message }) {
  if (severity === "alarm") sound.beep(3);
  if (kind === "null" || (kind === "static-point" && data.commanded)) {
    sound.beep(1);
    toast(message);
  }
}

listenForKeys();
for (const type of INPUTS) addEventListener(type, redraw);
setInterval(redraw, TICK_MS);
redraw();
