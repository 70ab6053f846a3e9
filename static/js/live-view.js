// What the live page shows of a run's progress: the figures, the chart and the map.
import { createChart } from "./chart.js";
import { find } from "./dom.js";
import { duration, percent } from "./format.js";
import { Raster } from "./map/raster.js";
import { SetMap } from "./map/set-map.js";
import { createViewport } from "./map/slicer.js";

/**
 * @typedef {object} Progress As runner.Progress.
 * @property {number} iteration
 * @property {number} elapsed
 * @property {number[]} cells
 * @property {boolean} outer
 * @property {number} share
 * @property {number} boxes
 * @property {number} proved_share
 * @property {number} outer_share
 * @property {import("./map/raster.js").Encoded} [frame]
 */

export class LiveView {
  #chart = createChart(find("#bounds", HTMLElement));
  #map = new SetMap(find("#live-map", HTMLElement), createViewport());
  /** @type {Progress[]} */
  #log = [];
  /** @type {{inner?: Raster, outer?: Raster}} The latest frame of each of the two sets. */
  #frames = {};
  #bounded;
  #clock = { seconds: 0, at: performance.now() };

  /** @param {{settings: {outer?: boolean, gap?: number}, seconds: number}} run */
  constructor({ settings, seconds }) {
    this.#bounded = Boolean(settings.outer || settings.gap);
    this.#clock.seconds = seconds;
    const { viewport } = this.#map;
    viewport.show(new Raster({ ...viewport.overview, size: [1, 1], cells: true }, [{ kind: "inside" }], new Int32Array(1)));
  }

  /** @param {Progress[]} entries At least one. */
  add(entries) {
    this.#log.push(...entries);
    this.#showTime(Math.max(this.#clock.seconds, entries[entries.length - 1].elapsed));
    this.#showFigures(entries[entries.length - 1]);
    this.#showChart();
    this.#showFrames(entries);
  }

  /** What the run was last seen to do. */
  get phase() {
    const latest = this.#log.at(-1);
    return latest && (latest.outer ? "Bounding it from outside" : "Shrinking the set");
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
  #showFigures(latest) {
    const texts = {
      "#iteration": latest.iteration.toLocaleString("en"),
      "#share": percent(this.#bounded ? latest.proved_share : latest.share),
      "#grid": `${latest.cells.join(" × ")} cells, ${latest.boxes.toLocaleString("en")} boxes`,
    };
    for (const [selector, text] of Object.entries(texts)) find(selector, HTMLElement).textContent = text;
  }

  #showChart() {
    /** @type {(start: number, key: "share" | "proved_share" | "outer_share") => {data: number[][]}} */
    const line = (start, key) => ({ data: [[0, start], ...this.#log.map((entry) => [entry.iteration, 100 * entry[key]])] });
    this.#chart.setOption({ series: this.#bounded ? [line(0, "proved_share"), line(100, "outer_share")] : [line(100, "share")] });
  }

  /** @param {Progress[]} entries */
  #showFrames(entries) {
    for (const side of /** @type {const} */ (["inner", "outer"])) {
      const frame = entries.findLast((entry) => entry.frame && entry.outer === (side === "outer"))?.frame;
      if (frame) this.#frames[side] = Raster.decode(frame);
    }
    const { inner, outer } = this.#frames;
    const shown = outer ? (inner ?? outer).overlay(outer, ["outside", "inside", "undecided", inner ? "inside" : "undecided"]) : inner;
    if (shown) this.#map.viewport.show(shown);
  }
}
