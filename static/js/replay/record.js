// A stored simulation, as replay.Record writes it.
import { readJSON } from "../dom.js";
import { admissible, distanceAfter, stage } from "./stage.js";

/** @import { Frame } from "./stage.js" */
/** @typedef {{target?: number[], control: number[], status: string, solve: number, unsafe?: boolean}} Step */

export class Recording {
  constructor() {
    /** @type {{form: Record<string, string[]>, states: number[][], per_step: number, steps: Step[]}} */
    const stored = readJSON("#record");
    this.controller = stored.form.controller[0];
    this.guarded = this.controller === "filter" || this.controller === "shield";
    this.steps = stored.steps;
    this.perStep = stored.per_step;
    /** The seconds for which a control is held, and those between frames. */
    this.period = stage.dt * stage.hold;
    this.interval = this.period / this.perStep;

    /** @type {Frame[]} */
    this.frames = [];
    stored.states.forEach((state, k) => {
      const { target, control, status, unsafe } = this.stepAt(Math.max(0, k - 1));
      this.frames.push({
        state,
        distance: k === 0 ? 0 : distanceAfter(this.frames[k - 1], this.interval),
        reference: this.controller === "mpc" ? target : undefined,
        overruled: this.guarded && target?.some((asked, j) => control[j] !== admissible(asked, j)),
        recovering: status === "recovering",
        unsafe: unsafe && k > 0,
      });
    });
  }

  /**
   * Returns the step whose control acts at a position among the frames.
   * @param {number} position
   */
  stepAt(position) {
    return this.steps[Math.min(Math.floor(position / this.perStep), this.steps.length - 1)];
  }

  /**
   * Returns a value of each step against time, held to the end.
   * @param {(step: Step) => number | undefined} value
   */
  overSteps(value) {
    return [...this.steps, this.steps[this.steps.length - 1]].map((step, k) => [k * this.period, value(step) ?? NaN]);
  }
}
