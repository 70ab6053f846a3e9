// A raster of few cells as ECharts heatmap series. The chart's first grid has the
// map's axes. Its second, with a category per cell, is laid over the raster's place.
import { find, findAll } from "../dom.js";
import { colour } from "../theme.js";

/** @import { Layer } from "./layers.js" */
/** @import { Raster } from "./raster.js" */

/** The series of views.mapChart: one for the legend's kinds, and one for a layer's ramp. */
const [kinds, ramped] = [0, 1];

export class Heatmap {
  #chart;
  #figure;
  /** @type {Raster | null} */
  #raster = null;
  /** What the chart was last drawn from. @type {unknown[]} */
  #drawn = [];
  /** For each cell, its series and its index there, or nothing where the background shows. @type {number[][]} */
  #items = [];

  /**
   * @param {import("echarts").ECharts} chart
   * @param {HTMLElement} figure
   */
  constructor(chart, figure) {
    this.#chart = chart;
    this.#figure = figure;
  }

  /**
   * Returns what to merge into the chart's option.
   * @param {Raster | null} raster Null leaves the drawing to the canvas.
   * @param {Layer} layer
   * @param {{left: number, top: number, width: number, height: number}} place
   * @returns {{grid: object, xAxis?: object, yAxis?: object, series?: object[], visualMap?: object[]}}
   */
  option(raster, layer, place) {
    const grid = { ...place, show: raster !== null, backgroundColor: colour("--outside"), borderWidth: 0, outerBoundsMode: "none" };
    const legend = this.#figure.classList.contains("cells");
    const inputs = [raster, layer, legend, colour("--outside")];
    if (inputs.every((input, i) => input === this.#drawn[i])) return { grid };
    [this.#drawn, this.#raster] = [inputs, raster];

    const pieces = findAll(".legend > .entry:not([hidden])", HTMLElement, this.#figure).map((entry, value) => ({
      value, label: entry.textContent, color: getComputedStyle(find(".swatch", HTMLElement, entry)).backgroundColor,
    }));
    const [xAxis, yAxis] = (raster?.view.size ?? [0, 0]).map((length) => ({ data: Array.from({ length }, (_, i) => i) }));
    const series = this.#sort(raster, layer, pieces.map((piece) => piece.color)).map((data) => ({ data, progressive: 0, emphasis: { disabled: true } }));
    const { ramp } = layer;
    const common = { textStyle: { color: colour("--muted"), fontSize: 12 }, padding: [4, 0], hoverLink: false, dimension: 2 };
    const visualMap = [
      { ...common, seriesIndex: kinds, itemWidth: 13, itemHeight: 13, textGap: 6, itemGap: 14, show: legend && pieces.length > 0, pieces: pieces.length > 0 ? pieces : [{ value: 0 }], left: ramp ? "right" : 0 },
      { ...common, seriesIndex: ramped, itemWidth: 13, itemHeight: 90, show: legend && Boolean(ramp), ...(ramp && { min: 0, max: 1, text: ramp.ends.toReversed(), inRange: { color: ramp.tokens.map(colour) } }) },
    ];
    return { grid, xAxis, yAxis, series, visualMap };
  }

  /**
   * Deals the cells out to the two series.
   * @param {Raster | null} raster
   * @param {Layer} layer
   * @param {string[]} colours Those of the legend's kinds.
   */
  #sort(raster, layer, colours) {
    /** @type {number[][][]} */
    const series = [[], []];
    this.#items = [];
    if (!raster) return series;
    const values = raster.parts.map((part) => {
      const level = layer.ramp?.level(part);
      return level === undefined ? [kinds, colours.indexOf(`rgb(${layer(part).join(", ")})`)] : [ramped, level];
    });
    const [width] = raster.view.size;
    raster.pixels.forEach((part, cell) => {
      const [which, value] = values[part];
      if (value >= 0) this.#items[cell] = [which, series[which].push([cell % width, Math.floor(cell / width), value]) - 1];
    });
    return series;
  }

  /**
   * Shows the tooltip of the cell at a point, and tells whether there is such a cell.
   * @param {number[] | null} point
   */
  showTip(point) {
    const item = point && this.#raster && this.#items[this.#raster.pixelAt(point)];
    this.#chart.dispatchAction(item ? { type: "showTip", seriesIndex: item[0], dataIndex: item[1] } : { type: "hideTip" });
    return Boolean(item);
  }
}
