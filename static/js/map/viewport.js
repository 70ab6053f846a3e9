// What is being looked at: the plane, the window on it, and the rasters that cover the window.
import { Raster } from "./raster.js";

/** @import { Variable } from "../format.js" */
/** @import { View } from "./raster.js" */
/** @typedef {{min: number[], max: number[]}} Box */
/** @typedef {Box & {halfspaces?: {a: number[], b: number}[], avoid?: Box[]}} Safe */
/**
 * @typedef {object} Space What views.Viewport writes.
 * @property {Variable[]} states
 * @property {Variable[]} controls
 * @property {Variable[]} memory The remembered controls. They follow the states in extent and at.
 * @property {Safe} safe
 * @property {Box} extent The box that holds everything to draw.
 * @property {number[]} at A state that the plane passes through at first.
 * @property {number} [up] The vertical state at first, if not the second.
 * @property {number[][][]} [limits] As in a raster, where the page supplies those.
 * @property {string} source The address of the rasters, or "" where the page supplies them.
 */

const margin = 0.035; // of the extent, on each side, so that its edge shows
const deepestZoom = 2 ** 22;
const mostPixels = 1400;
const restMilliseconds = 90;

/**
 * Maps that share a viewport move together and share its rasters. It fires
 * "move" when the plane or the window changes, and "raster" when the rasters do.
 */
export class Viewport extends EventTarget {
  /** @type {Raster[]} The whole plane, then a sharper window on it, as far as they have arrived. */
  rasters = [];
  /** Why the last raster did not arrive, or "". */
  failure = "";
  /** Whether the rasters show under the unsafe states, where another problem's set may lie. */
  seeThrough = false;
  /** How often to ask again for a plane on which the search for plans goes on. Each time costs the server a moment's work. */
  patience = 4;
  #asked = 0;
  #pixels = [0, 0];
  #planeIsStale = true;
  #loading = false;
  #wanted = false;
  #timer = 0;

  /** @param {Space} space */
  constructor(space) {
    super();
    this.space = space;
    this.axes = [0, space.up ?? (space.states.length > 1 ? 1 : -1)];
    this.at = space.at;
    this.window = this.#whole(margin);
    /** @type {((view: View) => Promise<Raster>) | null} */
    this.load = space.source ? (view) => Raster.fetch(space.source, view) : null;
  }

  get zoomed() {
    const home = this.#whole(margin);
    return this.window.max[0] - this.window.min[0] < 0.999 * (home.max[0] - home.min[0]);
  }

  /** The whole plane, with no margin. */
  get overview() {
    return { axes: this.axes, at: this.at, ...this.#whole(0) };
  }

  /** The raster of the whole plane, if its pixels are the cells of a heatmap. */
  get cells() {
    return this.rasters[0]?.view.cells ? this.rasters[0] : null;
  }

  /** The outlines of the states that break a curved limit. */
  get limits() {
    return this.rasters.at(-1)?.limits ?? this.space.limits ?? [];
  }

  /** Tells whether the search for plans on this plane goes on. */
  get searching() {
    return Boolean(this.rasters.at(-1)?.pending) && this.#asked < this.patience;
  }

  /** Tells whether the rasters are behind the window. */
  get busy() {
    return this.#wanted || this.#loading;
  }

  /**
   * Returns the point of the plane at a place in the window.
   * @param {number[]} place From [0, 0] at the lower left to [1, 1].
   */
  pointAt(place) {
    const { min, max } = this.window;
    return place.map((t, k) => min[k] + t * (max[k] - min[k]));
  }

  /** @param {number[]} point */
  stateAt(point) {
    return this.space.states.map((_, i) => point[this.axes.indexOf(i)] ?? this.at[i]);
  }

  /** @param {number[]} point */
  partAt(point) {
    return this.rasters[1]?.partAt(point) ?? this.rasters[0]?.partAt(point);
  }

  /**
   * Returns the state at the centre of the pixel under a point: the one that partAt speaks of.
   * @param {number[]} point
   */
  pickAt(point) {
    const { view } = this.rasters.findLast((raster) => raster.partAt(point)) ?? this.rasters[0];
    const centre = point.map((value, k) => {
      const width = (view.max[k] - view.min[k]) / view.size[k];
      return view.min[k] + (Math.floor((value - view.min[k]) / width) + 0.5) * width;
    });
    return this.space.states.map((_, i) => centre[view.axes.indexOf(i)] ?? view.at[i]);
  }

  /**
   * @param {number} factor Above 1 to come closer.
   * @param {number[]} [place] What stays where it is.
   */
  zoom(factor, place = [0.5, 0.5]) {
    const home = this.#whole(margin);
    const now = (home.max[0] - home.min[0]) / (this.window.max[0] - this.window.min[0]);
    const next = Math.min(Math.max(now * factor, 1), deepestZoom);
    const widths = home.min.map((min, k) => (home.max[k] - min) / (this.axes[k] < 0 ? 1 : next));
    this.#moveTo(this.pointAt(place).map((value, k) => value - place[k] * widths[k]), widths);
  }

  /** @param {number[]} shift In widths of the window. */
  pan(shift) {
    this.#moveTo(this.pointAt(shift), this.window.min.map((min, k) => this.window.max[k] - min));
  }

  reset() {
    this.zoom(0);
  }

  /** @param {number[]} axes */
  setAxes(axes) {
    this.axes = axes;
    this.window = this.#whole(margin);
    this.rasters = [];
    this.#planeIsStale = true;
    this.#moved(0);
  }

  /**
   * Moves the plane so that it passes through a state.
   * @param {number[]} state The remembered controls may follow it.
   */
  setSlice(state) {
    if (state.every((value, i) => value === this.at[i] || this.axes.includes(i))) return;
    this.at = this.at.map((value, i) => state[i] ?? value);
    this.#planeIsStale = true;
    this.#moved(0);
  }

  /**
   * Shows a raster of the whole plane that the page got elsewhere.
   * @param {Raster} raster
   */
  show(raster) {
    this.rasters = [raster];
    this.dispatchEvent(new Event("raster"));
  }

  /**
   * Asks for rasters sharp enough for a map of this size.
   * @param {number[]} pixels
   */
  demand(pixels) {
    const enough = pixels.map((count, k) => Math.max(this.#pixels[k], this.axes[k] < 0 ? 1 : Math.min(count, mostPixels)));
    if (enough.includes(0) || enough.every((count, k) => count === this.#pixels[k])) return;
    this.#pixels = enough;
    this.#planeIsStale = true;
    this.#refreshAfter(0);
  }

  /**
   * @param {number} padding
   * @returns {Box}
   */
  #whole(padding) {
    const { min, max } = this.space.extent;
    return {
      min: this.axes.map((i) => (i < 0 ? 0 : min[i] - padding * (max[i] - min[i]))),
      max: this.axes.map((i) => (i < 0 ? 1 : max[i] + padding * (max[i] - min[i]))),
    };
  }

  /**
   * @param {number[]} corner
   * @param {number[]} widths
   */
  #moveTo(corner, widths) {
    const home = this.#whole(margin);
    const min = corner.map((value, k) => Math.max(home.min[k], Math.min(value, home.max[k] - widths[k])));
    this.window = { min, max: min.map((value, k) => value + widths[k]) };
    this.#moved(restMilliseconds);
  }

  /** @param {number} delay */
  #moved(delay) {
    this.#asked = 0;
    this.#refreshAfter(delay);
    this.dispatchEvent(new Event("move"));
  }

  /** @param {number} delay */
  #refreshAfter(delay) {
    if (!this.load || this.#pixels.includes(0)) return;
    this.#wanted = true;
    clearTimeout(this.#timer);
    this.#timer = setTimeout(() => this.#refresh(), delay);
  }

  /** Keeps one request under way at most, so that a fast hand costs the server no more than a slow one. */
  async #refresh() {
    if (this.#loading) return;
    this.#loading = true;
    this.#wanted = false;
    try {
      await this.#fetchRasters();
      this.failure = "";
    } catch (error) {
      this.failure = error instanceof Error ? error.message : String(error);
      this.#planeIsStale = this.#wanted = true;
    }
    this.#loading = false;
    this.#asked++;
    if (this.#wanted) this.#refreshAfter(this.failure ? 3000 : restMilliseconds);
    else if (this.searching) this.#timer = setTimeout(() => requestAnimationFrame(() => this.#refresh()), restMilliseconds); // not in a hidden tab
    this.dispatchEvent(new Event("raster"));
  }

  async #fetchRasters() {
    const { axes, at } = this;
    const load = (/** @type {Box} */ box, cells = false) => this.load?.({ axes, at, size: this.#pixels, cells, ...box });
    const stale = this.#planeIsStale || (this.rasters[0]?.pending && !this.zoomed);
    const whole = stale ? load(this.#whole(0), true) : this.rasters[0];
    this.#planeIsStale = false;
    const rasters = await Promise.all([whole, this.zoomed ? load(this.window) : undefined]);
    if (axes === this.axes) this.rasters = rasters.filter((raster) => raster !== undefined);
  }
}
