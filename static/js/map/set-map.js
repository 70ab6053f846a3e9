// The map that views.SetMap lays out. A plane of few cells is a heatmap. A finer
// one, and any zoom, is painted on the canvas that also has the unsafe states.
import { createChart } from "../chart.js";
import { find, findAll } from "../dom.js";
import { label, within } from "../format.js";
import { colour, onThemeChange } from "../theme.js";
import { followKeys, followPointer } from "./gestures.js";
import { Heatmap } from "./heatmap.js";
import { setLayer } from "./layers.js";
import { isInSet } from "./raster.js";
import { readout } from "./readout.js";
import { drawUnsafe } from "./unsafe.js";

/** @import { Layer } from "./layers.js" */
/** @import { Raster } from "./raster.js" */
/** @import { Viewport } from "./viewport.js" */
/** @typedef {(context: CanvasRenderingContext2D, project: (state: number[]) => number[]) => void} Overlay */

export class SetMap {
  /** @type {Overlay | null} Draws over the map, in CSS pixels, at every redraw. */
  overlay = null;
  /** @type {((state: number[]) => void) | null} Hears of a click, or Enter, on a state in the set. */
  onPick = null;
  /** Tells which parts can be picked. */
  canPick = isInSet;
  /** @type {WeakMap<Raster, OffscreenCanvas>} */
  #pictures = new WeakMap();
  /** @type {{place: number[], byKeyboard: boolean} | null} */
  #hovered = null;
  #chartIsStale = true;
  #frame = 0;
  #size = [0, 0];
  #layer;
  #figure;
  #plot;
  #canvas;
  #chart;
  #heatmap;

  /**
   * @param {HTMLElement} figure
   * @param {Viewport} viewport
   * @param {Layer} [layer]
   */
  constructor(figure, viewport, layer = setLayer) {
    this.viewport = viewport;
    this.#layer = layer;
    this.#figure = figure;
    this.#plot = find(".map-plot", HTMLElement, figure);
    this.#canvas = find("canvas", HTMLCanvasElement, this.#plot);
    this.#chart = createChart(find(".chart", HTMLElement, figure), {
      tooltip: { className: "cell-tip", transitionDuration: 0, hideDelay: 0, formatter: () => readout(viewport, viewport.pointAt(this.#hovered?.place ?? [0, 0])) },
    });
    this.#heatmap = new Heatmap(this.#chart, figure);

    const pointing = { hover: this.#hover.bind(this), pick: this.#pick.bind(this) };
    followPointer(this.#plot, viewport, pointing);
    followKeys(this.#plot, viewport, pointing);
    for (const button of findAll("[data-zoom]", HTMLButtonElement, figure)) {
      button.addEventListener("click", () => viewport.zoom(Number(button.dataset.zoom)));
    }
    find("[data-picture]", HTMLButtonElement, figure).addEventListener("click", () => this.savePicture());

    this.#makeRoom();
    viewport.addEventListener("raster", () => {
      this.#makeRoom();
      this.redraw();
    });
    viewport.addEventListener("move", () => this.#moved());
    new ResizeObserver(() => this.#resized()).observe(this.#plot);
    onThemeChange(() => this.setLayer(this.#layer));
  }

  /** @param {Layer} layer */
  setLayer(layer) {
    this.#layer = layer;
    this.#pictures = new WeakMap();
    this.#chartIsStale = true;
    this.redraw();
  }

  /** Draws the map in the next frame, however often it is called. */
  redraw() {
    if (this.#frame) return;
    this.#frame = requestAnimationFrame(() => {
      this.#frame = 0;
      // A map whose size has changed is drawn later in this frame, and a heatmap is too slow to draw twice.
      if (this.#plot.clientWidth === this.#size[0] && this.#plot.clientHeight === this.#size[1]) this.#draw();
    });
  }

  /** Downloads what the map shows, with its axes, as a PNG file. */
  savePicture() {
    const padding = 16;
    const axes = this.#chart.renderToCanvas({ pixelRatio: 2 });
    const picture = document.createElement("canvas");
    picture.width = axes.width + 4 * padding;
    picture.height = axes.height + 4 * padding;
    const context = /** @type {CanvasRenderingContext2D} */ (picture.getContext("2d"));
    context.fillStyle = colour("--surface");
    context.fillRect(0, 0, picture.width, picture.height);
    context.setTransform(2, 0, 0, 2, 2 * padding, 2 * padding);
    context.drawImage(axes, 0, 0, axes.width / 2, axes.height / 2);
    const plot = this.#plot;
    context.drawImage(this.#canvas, plot.offsetLeft, plot.offsetTop, plot.clientWidth, plot.clientHeight);
    Object.assign(document.createElement("a"), { href: picture.toDataURL(), download: `${this.#figure.id}.png` }).click();
  }

  #resized() {
    this.#size = [this.#plot.clientWidth, this.#plot.clientHeight];
    const size = this.#size.map((side) => Math.round(side * devicePixelRatio));
    [this.#canvas.width, this.#canvas.height] = size;
    this.viewport.demand(size);
    this.#chartIsStale = true;
    this.#draw(); // at once, as a new size has cleared the canvas
  }

  #moved() {
    this.#chartIsStale = true;
    this.#figure.ariaBusy = "true";
    // A map that is scrolled out of sight waits for the raster, and leaves the frames to the others.
    const { top, bottom } = this.#plot.getBoundingClientRect();
    if (!this.viewport.busy || (bottom > 0 && top < innerHeight)) this.redraw();
  }

  #draw() {
    const { viewport } = this;
    const [width, height] = [this.#plot.clientWidth, this.#plot.clientHeight];
    const context = this.#canvas.getContext("2d");
    if (!context || width === 0 || height === 0) return;

    const { min, max } = viewport.window;
    /** @param {number[]} point */
    const toPixel = ([x, y]) => [(width * (x - min[0])) / (max[0] - min[0]), (height * (max[1] - y)) / (max[1] - min[1])];
    const cells = viewport.zoomed ? null : viewport.cells;
    if (this.#chartIsStale) this.#drawChart(cells, toPixel);
    context.reset();
    context.scale(this.#canvas.width / width, this.#canvas.height / height);
    for (const raster of cells ? [] : viewport.rasters) this.#drawRaster(context, raster, toPixel);
    drawUnsafe(context, viewport, toPixel);
    this.overlay?.(context, (state) => toPixel(viewport.axes.map((i) => state[i] ?? 0.5)));

    this.#drawTip();
    this.#plot.classList.toggle("zoomed", viewport.zoomed);
    this.#figure.classList.toggle("searching", viewport.searching);
    this.#figure.ariaBusy = String(viewport.busy || viewport.rasters.length === 0);
    const failure = find(".error", HTMLElement, this.#figure);
    failure.hidden = !viewport.failure;
    failure.textContent = viewport.failure && `The map is out of date (${viewport.failure}). Trying again…`;
  }

  /**
   * @param {CanvasRenderingContext2D} context
   * @param {Raster} raster
   * @param {(point: number[]) => number[]} toPixel
   */
  #drawRaster(context, raster, toPixel) {
    const picture = this.#pictures.get(raster) ?? raster.paint(this.#layer);
    this.#pictures.set(raster, picture);
    const [[left, bottom], [right, top]] = [raster.view.min, raster.view.max].map(toPixel);
    context.save();
    context.imageSmoothingEnabled = (right - left) * devicePixelRatio < picture.width;
    context.transform(right - left, 0, 0, top - bottom, left, bottom);
    context.drawImage(picture, 0, 0, 1, 1);
    context.restore();
  }

  /** Widens the margins for long tick labels and a heatmap's legend. It waits for the end of a zoom, as it shifts the map. */
  #makeRoom() {
    this.#chartIsStale = true;
    this.#figure.classList.toggle("cells", this.viewport.cells !== null);
    const { min, max } = this.viewport.window;
    const decimals = Math.max(0, Math.ceil(-Math.log10((max[1] - min[1]) / 8)));
    const characters = Math.max(min[1].toFixed(decimals).length, max[1].toFixed(decimals).length);
    this.#plot.style.setProperty("--characters", String(Math.min(characters, 12)));
  }

  /**
   * @param {Raster | null} cells
   * @param {(point: number[]) => number[]} toPixel
   */
  #drawChart(cells, toPixel) {
    const { axes, window, space } = this.viewport;
    const plot = this.#plot;
    const [xAxis, yAxis] = axes.map((state, k) => ({
      name: state < 0 ? "" : label(space.states[state]),
      nameGap: k ? plot.offsetLeft - 14 : 28,
      nameMoveOverlap: false,
      nameTruncate: { maxWidth: k ? plot.clientHeight : plot.clientWidth },
      min: window.min[k],
      max: window.max[k],
      axisLabel: { formatter: (/** @type {number} */ value) => within(value, window.max[k] - window.min[k]) },
    }));
    const grid = { left: plot.offsetLeft, top: plot.offsetTop, width: plot.clientWidth, height: plot.clientHeight, outerBoundsMode: "none" };
    const { min, max } = cells?.view ?? window;
    const [[left, bottom], [right, top]] = [min, max].map(toPixel);
    const heat = this.#heatmap.option(cells, this.#layer, { left: grid.left + left, top: grid.top + top, width: right - left, height: bottom - top });
    this.#chart.setOption({ ...heat, grid: [grid, heat.grid], xAxis: [xAxis, heat.xAxis ?? {}], yAxis: [yAxis, heat.yAxis ?? {}] });
    this.#chartIsStale = false;
  }

  /**
   * @param {number[] | null} place
   * @param {boolean} [byKeyboard]
   */
  #hover(place, byKeyboard = false) {
    this.#hovered = place && { place, byKeyboard };
    this.#drawTip();
  }

  #drawTip() {
    const [tip, cursor] = [".map-tip", ".map-cursor"].map((selector) => find(selector, HTMLElement, this.#plot));
    // The page's own tip is the one that a screen reader hears.
    const pointed = this.#hovered?.byKeyboard === false ? this.viewport.pointAt(this.#hovered.place) : null;
    tip.hidden = this.#heatmap.showTip(pointed) || !this.#hovered;
    cursor.hidden = !this.#hovered?.byKeyboard;
    if (!this.#hovered) return;
    const { place } = this.#hovered;
    tip.replaceChildren(readout(this.viewport, this.viewport.pointAt(place)));
    this.#plot.classList.toggle("pickable", this.#pickable(place));

    const [width, height] = [this.#plot.clientWidth, this.#plot.clientHeight];
    const [x, y] = [place[0] * width, (1 - place[1]) * height];
    const gap = 14;
    cursor.style.inset = `${y}px auto auto ${x}px`;
    const left = Math.max(0, x + gap + tip.offsetWidth < width ? x + gap : x - gap - tip.offsetWidth);
    const top = y + gap + tip.offsetHeight < height ? y + gap : y - gap - tip.offsetHeight;
    tip.style.inset = `${top}px auto auto ${left}px`;
  }

  /** @param {number[]} place */
  #pickable(place) {
    return this.onPick !== null && this.canPick(this.viewport.partAt(this.viewport.pointAt(place)));
  }

  /** @param {number[]} place */
  #pick(place) {
    if (!this.#pickable(place)) return;
    if (!this.#hovered?.byKeyboard) this.#hover(null); // the tip would hide what the pick draws
    this.onPick?.(this.viewport.pickAt(this.viewport.pointAt(place)));
  }
}
