// Draws in a scene's own units, with y upwards, while lines and text keep their size on the screen.
import { colour } from "../theme.js";

/** @typedef {number[]} Point */
/** @typedef {{fill?: string, stroke?: string, width?: number, dash?: number[], alpha?: number}} Style Colours are tokens, and sizes CSS pixels. */

const family = getComputedStyle(document.body).fontFamily;

export class Pen {
  /**
   * @param {CanvasRenderingContext2D} context
   * @param {string} background A colour's token.
   */
  constructor(context, background) {
    this.context = context;
    this.width = context.canvas.width / devicePixelRatio;
    this.height = context.canvas.height / devicePixelRatio;
    context.reset();
    context.fillStyle = colour(background);
    context.fillRect(0, 0, context.canvas.width, context.canvas.height);
    context.lineJoin = context.lineCap = "round";
  }

  /**
   * Centres a box in the view, as large as it fits.
   * @param {Point} min
   * @param {Point} max
   * @param {number} margin In CSS pixels.
   * @param {boolean} [stretch] Lets the two axes differ in scale.
   */
  fit(min, max, margin, stretch = false) {
    const scales = [this.width, this.height].map((side, k) => (devicePixelRatio * (side - 2 * margin)) / (max[k] - min[k]));
    const [x, y] = stretch ? scales : scales.map(() => Math.min(...scales));
    const { width, height } = this.context.canvas;
    this.context.setTransform(x, 0, 0, -y, (width - x * (min[0] + max[0])) / 2, (height + y * (min[1] + max[1])) / 2);
  }

  /** The length of a CSS pixel along x. */
  get pixel() {
    const { a, b } = this.context.getTransform();
    return devicePixelRatio / Math.hypot(a, b);
  }

  /**
   * Draws with the origin moved, turned anticlockwise and scaled.
   * @param {Point} origin
   * @param {number} angle
   * @param {number} scale
   * @param {() => void} draw
   */
  at([x, y], angle, scale, draw) {
    this.context.save();
    this.context.translate(x, y);
    this.context.rotate(angle);
    this.context.scale(scale, scale);
    draw();
    this.context.restore();
  }

  /**
   * @param {Path2D | string} shape A string is the data of an SVG path.
   * @param {Style} style
   */
  draw(shape, { fill, stroke, width = 1, dash = [], alpha = 1 }) {
    const { context } = this;
    const path = new Path2D();
    path.addPath(new Path2D(shape), context.getTransform().preMultiplySelf(new DOMMatrix().scale(1 / devicePixelRatio)));
    this.#onScreen(() => {
      context.globalAlpha = alpha;
      if (fill) {
        context.fillStyle = colour(fill);
        context.fill(path); // oxlint-disable-line unicorn/no-array-fill-with-reference-type
      }
      if (stroke) {
        context.strokeStyle = colour(stroke);
        context.lineWidth = width;
        context.setLineDash(dash);
        context.stroke(path);
      }
    });
  }

  /** @type {(points: Point[], style: Style) => void} */
  line(points, style) {
    const path = new Path2D();
    for (const [x, y] of points) path.lineTo(x, y);
    if (style.fill) path.closePath();
    this.draw(path, style);
  }

  /** @type {(min: Point, max: Point, style: Style, radius?: number) => void} */
  box(min, max, style, radius = 0) {
    const path = new Path2D();
    path.roundRect(min[0], min[1], max[0] - min[0], max[1] - min[1], radius);
    this.draw(path, style);
  }

  /** @type {(centre: Point, pixels: number, style: Style) => void} */
  dot(centre, pixels, style) {
    const [x, y] = this.#toScreen(centre);
    const path = new Path2D();
    path.arc(x, y, Math.max(pixels, 0), 0, 2 * Math.PI);
    this.#onScreen(() => this.draw(path, style));
  }

  /** @type {(from: Point, to: Point, style: Style) => void} */
  arrow(from, to, style) {
    const [[x0, y0], [x, y]] = [from, to].map((point) => this.#toScreen(point));
    const [length, angle] = [Math.hypot(x - x0, y - y0), Math.atan2(y - y0, x - x0)];
    if (!(length > 2)) return;
    const head = Math.min(length / 2, 2 + 2 * (style.width ?? 1));
    const [left, right] = [0.6, -0.6].map((side) => `${x - head * Math.cos(angle + side)} ${y - head * Math.sin(angle + side)}`);
    this.#onScreen(() => this.draw(`M${x0} ${y0}L${x} ${y}M${left}L${x} ${y}L${right}`, style));
  }

  /**
   * @param {string} text
   * @param {Point} place
   * @param {{align?: CanvasTextAlign, shift?: Point, ink?: string, size?: number}} [options] The shift is in CSS pixels, downwards.
   */
  text(text, place, { align = "center", shift = [0, 0], ink = "--muted", size = 11 } = {}) {
    const { context } = this;
    const [x, y] = this.#toScreen(place);
    this.#onScreen(() => {
      Object.assign(context, { font: `${size}px ${family}`, textAlign: align, textBaseline: "middle", fillStyle: colour(ink) });
      context.fillText(text, x + shift[0], y + shift[1], this.width / 2);
    });
  }

  /** @param {Point} point */
  #toScreen([x, y]) {
    const place = this.context.getTransform().transformPoint({ x, y });
    return [place.x / devicePixelRatio, place.y / devicePixelRatio];
  }

  /** @param {() => void} draw */
  #onScreen(draw) {
    this.context.save();
    this.context.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
    draw();
    this.context.restore();
  }
}
