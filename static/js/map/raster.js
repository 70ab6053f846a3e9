// The rasters of internal/page/picture: which part of the state space lies under each pixel.
import { address } from "../dom.js";

/**
 * @typedef {object} View A window on a plane through the state space.
 * @property {number[]} axes The horizontal and the vertical state; -1 where there is only one.
 * @property {number[]} at A state on the plane.
 * @property {number[]} min
 * @property {number[]} max
 * @property {number[]} size In pixels.
 * @property {boolean} [cells] Asks for a pixel per cell where those are few, and tells in the answer that they were.
 */
/** @typedef {{kind: string, iteration?: number, control?: number[]}} Part */
/** @typedef {View & {parts: Part[], runs: number[], limits?: number[][][], pending?: boolean}} Encoded */

const mostCells = 160 * 160; // in a heatmap
const fineSide = 1024;

/**
 * Returns a number of pixels that shows the edges of both rows of cells.
 * @param {number} a
 * @param {number} b
 */
function commonSize(a, b) {
  let size = Math.max(a, b);
  while (size % Math.min(a, b) !== 0 && size < fineSide) size += Math.max(a, b);
  return size;
}

/** @param {Part | undefined} part */
export function isInSet(part) {
  return part?.kind === "inside" || part?.kind === "planned";
}

export class Raster {
  /** @type {number[][][] | undefined} The outlines of the states that break a curved limit. */
  limits;
  /** Whether to ask again, as the search for plans goes on. */
  pending = false;

  /**
   * @param {View} view
   * @param {Part[]} parts
   * @param {Int32Array} pixels Indices into parts, row by row from view.min.
   */
  constructor(view, parts, pixels) {
    this.view = view;
    this.parts = parts;
    this.pixels = pixels;
  }

  /** @param {Encoded} encoded */
  static decode({ parts, runs, limits, pending = false, ...view }) {
    const pixels = new Int32Array(view.size[0] * view.size[1]);
    for (let i = 0, start = 0; i < runs.length; start += runs[i + 1], i += 2) {
      pixels.fill(runs[i], start, start + runs[i + 1]);
    }
    return Object.assign(new Raster(view, parts, pixels), { limits, pending });
  }

  /**
   * Fetches a view of a run.
   * @param {string} source The address of the run's rasters.
   * @param {View} view
   */
  static async fetch(source, view) {
    const response = await fetch(address(`${source}?view=${encodeURIComponent(JSON.stringify(view))}`));
    if (!response.ok) throw new Error(`the server answered ${response.status}`);
    return Raster.decode(await response.json());
  }

  /**
   * Lays another raster of the same window over this one.
   * @param {Raster} other
   * @param {string[]} kinds Of the pixels inside neither set, only this, only the other, and both.
   */
  overlay(other, kinds) {
    const [first, second] = [this, other].map(({ parts }) => parts.map((part) => Number(isInSet(part))));
    const size = this.view.size.map((count, k) => commonSize(count, other.view.size[k]));
    const under = other.#resampled(size);
    const pixels = this.#resampled(size).map((part, i) => first[part] + 2 * second[under[i]]);
    const both = new Raster({ ...this.view, size, cells: Boolean(this.view.cells && other.view.cells) && size[0] * size[1] <= mostCells }, kinds.map((kind) => ({ kind })), pixels);
    return Object.assign(both, { limits: this.limits, pending: this.pending || other.pending });
  }

  /** @param {number[]} size */
  #resampled([width, height]) {
    const [columns, rows] = this.view.size;
    if (columns === width && rows === height) return this.pixels;
    return new Int32Array(width * height).map((_, i) => {
      const [x, y] = [((i % width) + 0.5) / width, (Math.floor(i / width) + 0.5) / height];
      return this.pixels[Math.floor(y * rows) * columns + Math.floor(x * columns)];
    });
  }

  /**
   * Returns the part at a point of the plane, if the window holds it.
   * @param {number[]} point
   */
  partAt(point) {
    return /** @type {Part | undefined} */ (this.parts[this.pixels[this.pixelAt(point)]]);
  }

  /**
   * Returns the index of the pixel at a point of the plane, or -1 outside the window.
   * @param {number[]} point
   */
  pixelAt(point) {
    const { min, max, size } = this.view;
    const [x, y] = point.map((value, k) => Math.floor(((value - min[k]) / (max[k] - min[k])) * size[k]));
    return x >= 0 && x < size[0] && y >= 0 && y < size[1] ? y * size[0] + x : -1;
  }

  /**
   * Returns a picture of the raster, whose first row is the lowest.
   * @param {(part: Part) => number[]} rgb
   */
  paint(rgb) {
    const [width, height] = this.view.size;
    const bytes = new Uint8ClampedArray(4 * this.parts.length).fill(255);
    this.parts.forEach((part, i) => bytes.set(rgb(part), 4 * i));
    const palette = new Uint32Array(bytes.buffer);
    const image = new ImageData(width, height);
    const words = new Uint32Array(image.data.buffer);
    for (let i = 0; i < words.length; i++) words[i] = palette[this.pixels[i]];
    const canvas = new OffscreenCanvas(width, height);
    canvas.getContext("2d")?.putImageData(image, 0, 0);
    return canvas;
  }
}
