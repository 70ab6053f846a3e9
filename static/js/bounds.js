// The chart of a run's shares, as views.boundsChart lays it out.
import { createChart } from "./chart.js";

/**
 * @typedef {object} Progress As runner.Progress.
 * @property {number} iteration
 * @property {number} elapsed
 * @property {number[] | null} cells
 * @property {boolean} outer
 * @property {number} share
 * @property {number} boxes
 * @property {number} proved_share
 * @property {number} outer_share
 * @property {{estimate: number, low: number, high: number, samples: number}} [estimate]
 * @property {import("./map/raster.js").Encoded} [frame]
 */

/**
 * Returns a function that plots a run's progress so far.
 * @param {HTMLElement} host
 * @param {boolean} bounded Whether a run on a grid computes an outer bound.
 */
export function boundsChart(host, bounded) {
  const chart = createChart(host, { legend: { data: [] } });
  const names = /** @type {{name: string}[]} */ (chart.getOption().series).map(({ name }) => name);
  return (/** @type {Progress[]} */ log) => {
    const onGrid = log.some((entry) => entry.cells);
    /** @type {(shown: boolean, start: number, key: "share" | "proved_share" | "outer_share") => number[][]} */
    const bound = (shown, start, key) => (shown && onGrid ? [[0, start], ...log.map((entry) => [entry.iteration, 100 * entry[key]])] : []);
    /** @type {(key: "estimate" | "low" | "high") => number[][]} */
    const sampled = (key) => log.flatMap(({ iteration, estimate }) => (estimate ? [[iteration, 100 * estimate[key]]] : []));
    const lines = [bound(!bounded, 100, "share"), bound(bounded, 0, "proved_share"), bound(bounded, 100, "outer_share"), sampled("estimate"), sampled("low"), sampled("high")];
    chart.setOption({ series: lines.map((data) => ({ data })), legend: { data: names.slice(0, 4).filter((_, i) => lines[i].length > 0) } });
  };
}
