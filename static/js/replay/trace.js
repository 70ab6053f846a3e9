// A path over the map of the set.
import { setLayer } from "../map/layers.js";
import { colour } from "../theme.js";
import { frameAt, jumps, stage } from "./stage.js";

/** @import { SetMap } from "../map/set-map.js" */
/** @import { Frame } from "./stage.js" */
/** @typedef {(state: number[]) => number[]} Project */

/** The most frames drawn on either side of the present. */
const reach = 1500;

export class Trace {
  #map;
  #sliceTimer = 0;
  /** @type {number[] | null} */
  #slice = null;

  /** @param {SetMap} map */
  constructor(map) {
    this.#map = map;
    // To a controller, what is undecided is outside. Its colour is also that of a target.
    map.setLayer((part) => setLayer(part.kind === "undecided" ? { ...part, kind: "outside" } : part));
  }

  /**
   * Draws the frames up to a position, and the rest faintly.
   * @param {Frame[]} frames
   * @param {number} position
   */
  show(frames, position) {
    const now = frameAt(frames, position);
    const last = Math.floor(position);
    const past = [...frames.slice(Math.max(0, last - reach), last + 1), now];
    this.#map.overlay = (context, project) => {
      const { axes } = this.#map.viewport;
      context.lineJoin = context.lineCap = "round";
      context.globalAlpha = 0.35;
      stroke(context, pathOf(frames.slice(last, last + reach), project, axes), "--map-ink", 1.25);
      context.globalAlpha = 1;
      const path = pathOf(past, project, axes);
      stroke(context, path, "--map-halo", 4);
      stroke(context, path, "--map-ink", 2);
      stroke(context, pathOf(past, project, axes, (frame) => frame.overruled === true), "--road-target", 3);
      if (now.reference) ring(context, project(now.reference));
      if (now.in_set === false || now.recovering) dot(context, inView(context.canvas, project(now.state)), "--car-astray");
      else dot(context, project(now.state), now.overruled ? "--road-target" : "--map-ink");
    };
    this.#map.redraw();
    this.#follow(now.state);
  }

  /**
   * Moves the slice to the state, but seldom, as each new slice is a request or two.
   * A slice of plans takes seconds to find, so it stays where it is.
   * @param {number[]} state
   */
  #follow(state) {
    this.#slice = state;
    if (this.#sliceTimer || state.length <= 2 || stage.planned) return;
    this.#map.viewport.setSlice(state);
    this.#sliceTimer = setTimeout(() => {
      this.#sliceTimer = 0;
      if (this.#slice && this.#slice !== state) this.#follow(this.#slice);
    }, 3000 * stage.pace);
  }
}

/**
 * Holds a point at the edge of a canvas that it would leave.
 * @param {HTMLCanvasElement} canvas
 * @param {number[]} point
 */
function inView(canvas, point) {
  const inset = 7;
  return [canvas.clientWidth, canvas.clientHeight].map((side, k) => Math.min(Math.max(point[k], inset), side - inset));
}

/**
 * @param {Frame[]} frames
 * @param {Project} project
 * @param {number[]} axes
 * @param {(frame: Frame) => boolean} [drawn] Chooses the frames to draw the way to.
 */
function pathOf(frames, project, axes, drawn = () => true) {
  const path = new Path2D();
  frames.forEach((frame, k) => {
    const [x, y] = project(frame.state);
    if (k > 0 && drawn(frame) && !jumps(frames[k - 1], frame, axes)) path.lineTo(x, y);
    else path.moveTo(x, y);
  });
  return path;
}

/**
 * @param {CanvasRenderingContext2D} context
 * @param {Path2D} path
 * @param {string} token
 * @param {number} width
 */
function stroke(context, path, token, width) {
  context.strokeStyle = colour(token);
  context.lineWidth = width;
  context.stroke(path);
}

/**
 * @param {number[]} centre
 * @param {number} radius
 */
function circle([x, y], radius) {
  const path = new Path2D();
  path.arc(x, y, radius, 0, 2 * Math.PI);
  return path;
}

/**
 * @param {CanvasRenderingContext2D} context
 * @param {number[]} centre
 */
function ring(context, centre) {
  stroke(context, circle(centre, 8.5), "--map-halo", 5);
  stroke(context, circle(centre, 8.5), "--road-target", 2.75);
}

/**
 * @param {CanvasRenderingContext2D} context
 * @param {number[]} centre
 * @param {string} token
 */
function dot(context, centre, token) {
  context.fillStyle = colour(token);
  context.fill(circle(centre, 5.5));
  stroke(context, circle(centre, 5.5), "--map-halo", 2);
}
