// One drive. The server's model and guard decide every step: this only asks
// for the next stretch in time, and plays what has come.
import { distanceAfter, stage } from "../replay/stage.js";

/** @import { Frame } from "../replay/stage.js" */
/** @typedef {{desired: number[], filter: boolean, shield: boolean, noise: number, delay: number, mismatch: number}} Input */
/** @typedef {Frame & {input: Pick<Input, "desired" | "filter" | "shield">, control: number[], in_set: boolean}} Moment */

const keptFrames = Math.min(Math.max(12 / stage.dt, 100), 3000);
/** How much earlier to ask, in seconds, than the last answer and the last frame took together. */
const margin = 0.025;
/** When the next request is due. It outlasts a journey, so that restarting asks no faster. */
let nextRequest = 0;

export class Journey {
  /** @type {Moment[]} */
  frames = [{ state: stage.start, distance: 0, input: { desired: stage.scene.rest, filter: true, shield: false }, control: stage.scene.rest, in_set: true }];
  position = 0;
  seconds = 0;
  interventions = 0;
  departures = 0;
  /** Why the server gave no answer, or "". Clear it to ask again. */
  failure = "";
  #drive = "";
  #lost = false;
  #asking = false;
  #latency = 0;

  /** Tells that the plant has left the range that its model covers. */
  get lost() {
    return this.#lost && this.position === this.frames.length - 1;
  }

  /**
   * Moves on in real time, as far as the server has answered.
   * @param {number} seconds
   * @param {() => Input} readInput
   */
  advance(seconds, readInput) {
    const last = this.frames.length - 1;
    const next = Math.min(this.position + seconds / stage.dt, last);
    for (let k = Math.ceil(this.position); k < Math.ceil(next); k++) {
      const [before, after] = this.frames.slice(k, k + 2);
      if (after.overruled && !before.overruled) this.interventions++;
      if (after.unsafe && !before.unsafe) this.departures++;
    }
    this.seconds += (next - this.position) * stage.dt;
    // A plant that is put back jumps: it does not drive there.
    this.position = this.frames[Math.ceil(next)].putBack ? Math.ceil(next) : next;

    const needed = (last - this.position) * stage.dt <= this.#latency + seconds + margin;
    if (needed && !this.#asking && !this.#lost && !this.failure && performance.now() >= nextRequest) this.#extend(readInput());
    const old = Math.max(0, Math.floor(this.position - keptFrames));
    this.frames.splice(0, old);
    this.position -= old;
  }

  /** @param {Input} input */
  async #extend(input) {
    const began = performance.now();
    // Requests keep the pace on average, and one that is late lets the next come a little early.
    nextRequest = Math.max(nextRequest, began - 500 * stage.pace) + 1000 * stage.pace;
    this.#asking = true;
    try {
      const end = () => this.frames[this.frames.length - 1];
      const stretch = await post({ ...input, drive: this.#drive, state: end().state });
      this.#drive = stretch.drive;
      this.#latency = Math.min((performance.now() - began) / 1000, stage.pace);
      if (stretch.restart) this.frames.push({ ...end(), state: stretch.restart, input, in_set: true, unsafe: false, putBack: true });
      for (const moment of stretch.moments) {
        this.frames.push({ ...moment, input, distance: distanceAfter(end(), stage.dt) });
      }
      this.#lost = stretch.lost;
    } catch (error) {
      this.failure = error instanceof Error ? error.message : String(error);
    }
    this.#asking = false;
  }
}

/**
 * @param {Input & {drive: string, state: number[]}} input
 * @returns {Promise<{drive: string, restart?: number[], moments: Moment[], lost: boolean}>}
 */
async function post(input) {
  const request = { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(input), signal: AbortSignal.timeout(15_000) };
  const response = await fetch(location.pathname, request).catch(() => {
    throw new Error("the server does not answer");
  });
  const answer = await response.json().catch(() => ({}));
  if (!response.ok || !answer.moments) throw new Error(answer.error ?? `the server answered with status ${response.status}`);
  return answer;
}
