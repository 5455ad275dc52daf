// A tone that rises with the response, for an operator who is watching the ground.

import { byId } from "../dom.js";

const QUIET_PPM = 3;
const LOUDEST_PPM = 3000;
const LOWEST_HZ = 220;
const OCTAVES = 3;
const GLIDE_S = 0.03;
const FADE_AFTER_S = 1.2;
const BEEP_HZ = 2600;

/** Bare ground hums, so silence always means that nothing is being measured. */
export class Sound {
  #audio = null;
  #tone;
  #volume;

  constructor() {
    const button = byId("sound");
    button.onclick = () => {
      if (this.#audio) this.#switchOff();
      else this.#switchOn();
      button.setAttribute("aria-pressed", String(Boolean(this.#audio)));
    };
  }

  follow(responsePpm) {
    if (!this.#audio || !Number.isFinite(responsePpm)) return;
    const nowS = this.#audio.currentTime;
    const level = Math.log(responsePpm / QUIET_PPM) / Math.log(LOUDEST_PPM / QUIET_PPM);
    const share = Math.min(Math.max(level, 0), 1);
    this.#tone.frequency.setTargetAtTime(LOWEST_HZ * 2 ** (OCTAVES * share), nowS, GLIDE_S);
    this.#volume.gain.cancelScheduledValues(nowS);
    this.#volume.gain.setTargetAtTime(0.08 + 0.4 * share, nowS, GLIDE_S);
    this.#volume.gain.setTargetAtTime(0, nowS + FADE_AFTER_S, GLIDE_S);
  }

  /** Short beeps, above the tone's range: one for a null, three for an alarm. */
  beep(times) {
    for (let count = 0; this.#audio && count < times; count++) {
      const beep = new OscillatorNode(this.#audio, { frequency: BEEP_HZ });
      beep.connect(new GainNode(this.#audio, { gain: 0.3 })).connect(this.#audio.destination);
      beep.start(this.#audio.currentTime + 0.2 * count);
      beep.stop(this.#audio.currentTime + 0.2 * count + 0.1);
    }
  }

  #switchOn() {
    this.#audio = new AudioContext();
    this.#tone = new OscillatorNode(this.#audio, { type: "triangle", frequency: LOWEST_HZ });
    this.#volume = new GainNode(this.#audio, { gain: 0 });
    this.#tone.connect(this.#volume).connect(this.#audio.destination);
    this.#tone.start();
  }

  #switchOff() {
    this.#audio.close();
    this.#audio = null;
  }
}
