// The road from above, to scale, with a camera that follows the car.
import { number } from "../format.js";
import { colour, onThemeChange } from "../theme.js";
import { drawCar } from "./car.js";
import { frameAt, heading } from "./stage.js";

/** @import { Frame, Scene } from "./stage.js" */
/**
 * @typedef {object} Shot
 * @property {Frame[]} frames
 * @property {number} position Where the car is among them.
 * @property {number} steering
 * @property {boolean} [offLane]
 */

const leastLengths = 2.5; // of the car, in view along the road
const laneShare = 0.6; // of the view across it
const shoulder = 0.62; // where the asphalt ends, in lane widths from the middle
const font = `11px ${getComputedStyle(document.body).fontFamily}`;

export class Lane {
  /** @type {Shot | null} */
  #shot = null;
  #canvas;
  #scene;
  #upright;

  /**
   * @param {HTMLCanvasElement} canvas
   * @param {Scene} scene
   * @param {boolean} upright Has the car drive up, so that left is left. Otherwise it drives to the right.
   */
  constructor(canvas, scene, upright) {
    this.#canvas = canvas;
    this.#scene = scene;
    this.#upright = upright;
    new ResizeObserver(() => {
      canvas.width = Math.round(canvas.clientWidth * devicePixelRatio);
      canvas.height = Math.round(canvas.clientHeight * devicePixelRatio);
      this.#draw();
    }).observe(canvas);
    onThemeChange(() => this.#draw());
  }

  /** @param {Shot} shot */
  show(shot) {
    this.#shot = shot;
    this.#draw();
  }

  #draw() {
    const context = this.#canvas.getContext("2d");
    if (!context || !this.#shot) return;
    const { frames, position, steering, offLane } = this.#shot;
    const { width, height } = this.#canvas;
    const scene = this.#scene;
    const now = frameAt(frames, position);
    const [along, across] = this.#upright ? [height, width] : [width, height];
    const scale = Math.min(along / (leastLengths * scene.length), (laneShare * across) / Math.max(scene.lane_width, scene.width));
    const span = along / scale;
    const from = now.distance + 0.65 * scene.length - span / 2;

    context.reset();
    context.fillStyle = colour("--verge");
    context.fillRect(0, 0, width, height);
    // From here on, x runs along the road from the view's near end, and y to the left, in metres.
    if (this.#upright) context.setTransform(0, -scale, -scale, 0, width / 2, height);
    else context.setTransform(scale, 0, 0, -scale, 0, height / 2);
    const pixel = devicePixelRatio / scale;
    this.#drawRoad(context, from, span);
    this.#drawMarks(context, from, span);

    const inView = (/** @type {Frame} */ { distance }, /** @type {number} */ k) =>
      Math.max(distance, frames[k + 1]?.distance ?? distance) >= from && Math.min(distance, frames[k - 1]?.distance ?? distance) <= from + span;
    const first = Math.max(0, frames.findIndex(inView));
    context.lineJoin = "round";
    drawReference(context, frames.slice(first, frames.findLastIndex(inView) + 1), from, pixel);
    drawTrack(context, [...frames.slice(first, Math.floor(position) + 1), now], from, pixel);

    context.translate(now.distance - from, now.state[0]);
    context.rotate(heading(scene, now.state));
    drawCar(context, scene, steering, offLane ? "--car-astray" : now.overruled ? "--road-target" : "--car");
  }

  /**
   * The lines lie just outside the lane, so a car that touches one has not left it.
   * @param {CanvasRenderingContext2D} context
   * @param {number} from
   * @param {number} span
   */
  #drawRoad(context, from, span) {
    const { lane_width: lane, length } = this.#scene;
    const line = 0.03 * lane;
    context.fillStyle = colour("--asphalt");
    context.fillRect(0, -shoulder * lane, span, 2 * shoulder * lane);
    context.fillStyle = colour("--road-line");
    for (const y of [lane / 2, -lane / 2 - line]) context.fillRect(0, y, span, line);
    context.globalAlpha = 0.22;
    for (const distance of multiples(length / 2, from, span)) context.fillRect(distance - from, -line / 4, length / 5, line / 2);
    context.globalAlpha = 1;
  }

  /**
   * Writes the distance on the right verge.
   * @param {CanvasRenderingContext2D} context
   * @param {number} from
   * @param {number} span
   */
  #drawMarks(context, from, span) {
    const decade = 10 ** Math.floor(Math.log10(span / 2));
    const every = decade * ([5, 2].find((factor) => factor * decade <= span / 2) ?? 1);
    const toPixel = context.getTransform();
    context.save();
    context.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
    context.fillStyle = colour("--muted");
    context.font = font;
    context.textBaseline = "middle";
    for (const distance of multiples(every, from, span).filter((mark) => mark >= 0)) {
      const place = toPixel.transformPoint({ x: distance - from, y: -shoulder * this.#scene.lane_width });
      const [x, y] = [place.x / devicePixelRatio, place.y / devicePixelRatio];
      const text = `${number(distance, 8)} m`;
      if (this.#upright) {
        context.fillRect(x, y - 0.5, 8, 1);
        context.fillText(text, x + 12, y);
      } else {
        context.fillRect(x - 0.5, y, 1, 8);
        context.fillText(text, x + 5, y + 10);
      }
    }
    context.restore();
  }
}

/**
 * Returns the multiples of a step that cover a stretch of road, but not too many, whatever the scene's numbers.
 * @param {number} step
 * @param {number} from
 * @param {number} span
 */
function multiples(step, from, span) {
  return Array.from({ length: Math.min(Math.ceil(span / step) + 1, 200) }, (_, k) => (Math.floor(from / step) + k) * step);
}

/**
 * @param {CanvasRenderingContext2D} context
 * @param {Frame[]} frames
 * @param {number} from
 * @param {number} pixel
 */
function drawReference(context, frames, from, pixel) {
  context.beginPath();
  frames.forEach(({ distance, reference }, k) => {
    if (!reference || k === 0) return;
    context.lineTo(frames[k - 1].distance - from, reference[0]);
    context.lineTo(distance - from, reference[0]);
  });
  context.strokeStyle = colour("--road-target");
  context.lineWidth = 2 * pixel;
  context.setLineDash([7 * pixel, 5 * pixel]);
  context.lineDashOffset = frames[0]?.distance ?? 0; // so that the dashes lie still on the road
  context.stroke();
  context.setLineDash([]);
}

/**
 * @param {CanvasRenderingContext2D} context
 * @param {Frame[]} frames
 * @param {number} from
 * @param {number} pixel
 */
function drawTrack(context, frames, from, pixel) {
  const [free, overruled] = [new Path2D(), new Path2D()];
  frames.slice(1).forEach((frame, k) => {
    const path = frame.overruled ? overruled : free;
    path.moveTo(frames[k].distance - from, frames[k].state[0]);
    path.lineTo(frame.distance - from, frame.state[0]);
  });
  context.lineCap = "round";
  context.strokeStyle = colour("--road-track");
  context.lineWidth = 2.5 * pixel;
  context.stroke(free);
  context.strokeStyle = colour("--road-target");
  context.lineWidth = 6 * pixel;
  context.stroke(overruled);
}
