// What the live page shows of a run's progress: the figures, the chart and the map.
import { boundsChart } from "./bounds.js";
import { find, findAll } from "./dom.js";
import { duration, percent } from "./format.js";
import { Raster } from "./map/raster.js";
import { SetMap } from "./map/set-map.js";
import { createViewport } from "./map/slicer.js";

/** @import { Progress } from "./bounds.js" */

export class LiveView {
  #map = new SetMap(find("#live-map", HTMLElement), createViewport());
  /** @type {Progress[]} */
  #log = [];
  /** @type {{inner?: Raster, outer?: Raster}} The latest frame of each of the two sets. */
  #frames = {};
  #clock = { seconds: 0, at: performance.now() };
  #bounded;
  #planning;
  #plot;

  /** @param {{settings: {method: string, outer?: boolean, gap?: number}, state: string, seconds: number}} run */
  constructor({ settings, state, seconds }) {
    this.#planning = ["auto", "plans"].includes(settings.method);
    this.#bounded = Boolean(settings.outer || settings.gap) || this.#planning;
    this.#clock.seconds = state === "done" ? 0 : seconds; // one that is done is shown again from its start
    this.#plot = boundsChart(find("#bounds", HTMLElement), this.#bounded);
    this.#showLegend(this.#planning ? [] : ["set"]);
    const { viewport } = this.#map;
    viewport.show(new Raster({ ...viewport.overview, size: [1, 1], cells: true }, [{ kind: this.#planning ? "outside" : "inside" }], new Int32Array(1)));
  }

  /** @param {Progress[]} entries At least one. */
  add(entries) {
    const latest = entries[entries.length - 1];
    this.#log.push(...entries);
    this.#showTime(Math.max(this.#clock.seconds, latest.elapsed));
    this.#showFigures(latest);
    this.#plot(this.#log);
    this.#showFrames(entries);
  }

  /** What the run was last seen to do. */
  get phase() {
    const latest = this.#log.at(-1);
    if (!latest) return this.#planning ? "Looking for a home or a grid" : "Starting";
    if (latest.estimate) return "Estimating the share with plans";
    return latest.outer ? "Bounding it from outside" : "Shrinking the set";
  }

  /**
   * Keeps the time through a long iteration.
   * @param {boolean} running
   */
  keepTime(running) {
    this.#showTime(this.#clock.seconds + (running ? (performance.now() - this.#clock.at) / 1000 : 0));
  }

  /** @param {number} seconds */
  #showTime(seconds) {
    this.#clock = { seconds, at: performance.now() };
    find("#elapsed", HTMLElement).textContent = duration(seconds);
    find("#clock", HTMLProgressElement).value = seconds;
  }

  /** @param {Progress} latest */
  #showFigures({ estimate, cells, boxes, iteration, share, proved_share }) {
    const texts = estimate ? {
      "dt:has(+ #iteration)": "Samples",
      "#iteration": estimate.samples.toLocaleString("en"),
      "dt:has(+ #share)": "Estimate",
      "#share": percent(estimate.estimate),
      "#grid": `95% range: ${percent(estimate.low)} to ${percent(estimate.high)}`,
    } : {
      "#iteration": iteration.toLocaleString("en"),
      "dt:has(+ #share)": this.#bounded ? "Proved share" : "Share",
      "#share": percent(this.#bounded ? proved_share : share),
      "#grid": `${cells?.join(" × ")} cells, ${boxes.toLocaleString("en")} boxes`,
    };
    for (const [selector, text] of Object.entries(texts)) find(selector, HTMLElement).textContent = text;
    this.#showLegend(estimate ? ["planned", boxes > 0 ? "set" : ""] : ["set", this.#bounded ? "undecided" : ""]);
  }

  /** @param {string[]} swatches Those to show beside that of the states outside. */
  #showLegend(swatches) {
    for (const entry of findAll("#live-map .entry", HTMLElement)) {
      entry.hidden = ![...swatches, "outside"].some((name) => entry.firstElementChild?.classList.contains(name));
    }
  }

  /** @param {Progress[]} entries */
  #showFrames(entries) {
    for (const side of /** @type {const} */ (["inner", "outer"])) {
      const frame = entries.findLast((entry) => entry.frame && entry.outer === (side === "outer"))?.frame;
      if (frame) this.#frames[side] = Raster.decode(frame);
    }
    if (this.#log.at(-1)?.estimate) delete this.#frames.outer;
    const { inner, outer } = this.#frames;
    const shown = outer ? (inner ?? outer).overlay(outer, ["outside", "inside", "undecided", inner ? "inside" : "undecided"]) : inner;
    if (shown && shown !== this.#map.viewport.rasters[0]) this.#map.viewport.show(shown);
  }
}
