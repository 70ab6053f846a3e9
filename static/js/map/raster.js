// The rasters of internal/page/picture: which part of the state space lies under each pixel.

/**
 * @typedef {object} View A window on a plane through the state space.
 * @property {number[]} axes The horizontal and the vertical state; -1 where there is only one.
 * @property {number[]} at A state on the plane.
 * @property {number[]} min
 * @property {number[]} max
 * @property {number[]} size In pixels.
 */
/** @typedef {{kind: string, iteration?: number, control?: number[]}} Part */
/** @typedef {View & {parts: Part[], runs: number[]}} Encoded */

export class Raster {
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
  static decode({ parts, runs, ...view }) {
    const pixels = new Int32Array(view.size[0] * view.size[1]);
    for (let i = 0, start = 0; i < runs.length; start += runs[i + 1], i += 2) {
      pixels.fill(runs[i], start, start + runs[i + 1]);
    }
    return new Raster(view, parts, pixels);
  }

  /**
   * Fetches a view of a run.
   * @param {string} source The address of the run's rasters.
   * @param {View} view
   */
  static async fetch(source, view) {
    const response = await fetch(`${source}?view=${encodeURIComponent(JSON.stringify(view))}`);
    if (!response.ok) throw new Error(`the server answered ${response.status}`);
    return Raster.decode(await response.json());
  }

  /**
   * Lays another raster of the same view over this one.
   * @param {Raster} other
   * @param {string[]} kinds Of the pixels inside neither set, only this, only the other, and both.
   */
  overlay(other, kinds) {
    const [first, second] = [this, other].map(({ parts }) => parts.map((part) => Number(part.kind === "inside")));
    const pixels = this.pixels.map((part, i) => first[part] + 2 * second[other.pixels[i]]);
    return new Raster(this.view, kinds.map((kind) => ({ kind })), pixels);
  }

  /**
   * Returns the part at a point of the plane, if the window holds it.
   * @param {number[]} point
   */
  partAt(point) {
    const { min, max, size } = this.view;
    const [x, y] = point.map((value, k) => Math.floor(((value - min[k]) / (max[k] - min[k])) * size[k]));
    return x >= 0 && x < size[0] && y >= 0 && y < size[1] ? this.parts[this.pixels[y * size[0] + x]] : undefined;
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
