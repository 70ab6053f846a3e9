// One drive. The server's network and filter decide every step: this only asks
// for the next stretch in time, and plays what has come.
import { distanceAfter, stage } from "../replay/stage.js";

/** @import { Frame } from "../replay/stage.js" */
/** @typedef {{steering: number, filter: boolean}} Input */
/** @typedef {Frame & {asked: number, filter: boolean, steering: number, in_set: boolean, in_lane: boolean, putBack?: boolean}} Moment */

const keptSeconds = 12;
const mostKept = 3000;
/** How much earlier to ask, in seconds, than the last answer and the last frame took together. */
const margin = 0.025;
/** When the next request is due. It outlasts a journey, so that restarting asks no faster. */
let nextRequest = 0;

export class Journey {
  /** @type {Moment[]} */
  frames = [{ state: stage.start, distance: 0, asked: 0, filter: true, steering: 0, in_set: true, in_lane: true }];
  position = 0;
  interventions = 0;
  departures = 0;
  /** Why the server gave no answer, or "". Clear it to ask again. */
  failure = "";
  #lost = false;
  #asking = false;
  #latency = 0;

  /** Tells that the car has left the range in which its model is trusted. */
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
      if (before.in_lane && !after.in_lane) this.departures++;
    }
    // A car that is put back jumps: it does not drive there.
    this.position = this.frames[Math.ceil(next)].putBack ? Math.ceil(next) : next;

    const needed = (last - this.position) * stage.dt <= this.#latency + seconds + margin;
    if (needed && !this.#asking && !this.#lost && !this.failure && performance.now() >= nextRequest) this.#extend(readInput());
    const old = Math.max(0, Math.floor(this.position - Math.min(Math.max(keptSeconds / stage.dt, 2), mostKept)));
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
      const stretch = await post({ ...input, state: end().state });
      this.#latency = Math.min((performance.now() - began) / 1000, stage.pace);
      if (stretch.restart) this.frames.push({ ...end(), state: stretch.restart, filter: true, in_set: true, putBack: true });
      for (const moment of stretch.moments) {
        this.frames.push({ ...moment, asked: input.steering, filter: input.filter, distance: distanceAfter(end(), stage.dt) });
      }
      this.#lost = stretch.lost;
    } catch (error) {
      this.failure = error instanceof Error ? error.message : String(error);
    }
    this.#asking = false;
  }
}

/**
 * @param {Input & {state: number[]}} input
 * @returns {Promise<{restart?: number[], moments: Moment[], lost: boolean}>}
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
