// What several scenes draw or read alike.
import { within, withUnit } from "../format.js";
import { jumps, roles, stage } from "../replay/stage.js";

/** @import { Frame } from "../replay/stage.js" */
/** @import { Pen, Point, Style } from "./pen.js" */
/** @import { Shot } from "./view.js" */

/** The corners of the safe box, by role. */
export const [low, high] = [roles(stage.safe.min), roles(stage.safe.max)];
/** Those of the first two roles, or of a band along the only one. */
export const plane = [[low[0], low[1] ?? 0], [high[0], high[1] ?? 1]];

/** @type {Style} */
export const ink = { stroke: "--scene-ink", width: 2 };
/** @type {Style} */
export const limit = { stroke: "--unsafe", width: 1.5, dash: [2, 5] };
/** @type {Style} */
export const target = { stroke: "--series-2", width: 2, dash: [5, 5] };
/** @type {Style} */
export const force = { stroke: "--accent", width: 2.5 };

/**
 * Returns the style of what moves: amber while it is overruled, and red without a guarantee.
 * @param {Frame} frame
 * @returns {Style & {fill: string}}
 */
export function body({ unsafe, recovering, overruled }) {
  return { stroke: "--scene-ink", width: 1.5, fill: unsafe || recovering ? "--car-astray" : overruled ? "--road-target" : "--car" };
}

/**
 * Returns a control from −1 at its lower limit to 1 at its upper one, or 0 if there is none.
 * @param {number[]} control
 * @param {number} j
 */
export function effort(control, j) {
  const { min, max } = stage.controls[j] ?? { min: 0, max: 0 };
  return max > min ? (2 * control[j] - min - max) / (max - min) : 0;
}

/**
 * Returns how far the controls go the way of a lever's second key, from −1 to 1.
 * @param {number[]} control
 * @param {number} k
 */
export function along(control, k) {
  const push = stage.scene.levers[k]?.push.map(Math.sign) ?? [];
  return push.reduce((sum, way, j) => sum + way * effort(control, j), 0) / (push.filter(Boolean).length || 1);
}

/**
 * Prints a role's value with its unit.
 * @param {number} role
 * @param {number} value
 */
export function reading(role, value) {
  return withUnit(within(value, high[role] - low[role]), stage.states[stage.scene.roles[role]]);
}

/**
 * Draws the way that led to the present, in amber where it was overruled.
 * @param {Pen} pen
 * @param {Shot} shot
 * @param {number} kept How many frames to go back.
 * @param {(frame: Frame) => Point} place
 */
export function drawTrail(pen, { frames, position, now }, kept, place) {
  const last = Math.floor(position);
  const past = [...frames.slice(Math.max(0, last - kept), last + 1), now];
  const { kind, roles: axes } = stage.scene;
  const straight = kind === "pendulum" ? [] : axes.slice(0, 2); // the states that are not drawn round a circle
  const [free, overruled] = [new Path2D(), new Path2D()];
  past.slice(1).forEach((frame, k) => {
    const [[x0, y0], [x, y]] = [place(past[k]), place(frame)];
    const path = frame.overruled ? overruled : free;
    if (jumps(past[k], frame, straight)) return;
    path.moveTo(x0, y0);
    path.lineTo(x, y);
  });
  pen.draw(free, { stroke: "--road-track", width: 2.5 });
  pen.draw(overruled, { stroke: "--road-target", width: 4.5 });
}

/**
 * Draws the safe box of the first two roles, on a background that stands for what is unsafe.
 * @param {Pen} pen
 * @param {string} inside A colour's token.
 * @param {string} blocked That of the unsafe parts within it.
 */
export function drawField(pen, inside, blocked) {
  const [min, max] = plane;
  const rows = stage.scene.unsafe ?? [];
  const [width, height] = [max[0] - min[0], (max[1] - min[1]) / rows.length];
  const unsafe = new Path2D();
  rows.forEach((row, k) => row.forEach(([from, to]) => unsafe.rect(min[0] + from * width, min[1] + k * height, (to - from) * width, height)));
  pen.box(min, max, { fill: inside });
  pen.draw(unsafe, { fill: blocked });
  pen.box(min, max, limit);
}

/**
 * Marks the MPC's reference.
 * @param {Pen} pen
 * @param {Frame} frame
 * @param {(roles: number[]) => Point} place
 */
export function drawReference(pen, { reference }, place) {
  if (reference) pen.dot(place(roles(reference)), 8, { ...target, dash: [] });
}

/**
 * Returns round numbers that cover a stretch, two to five times `count` of them at most.
 * @param {number} from
 * @param {number} to
 * @param {number} count
 */
export function marks(from, to, count) {
  const rough = (to - from) / count;
  const decade = 10 ** Math.floor(Math.log10(rough));
  return multiples(decade * ([5, 2].find((factor) => factor * decade <= rough) ?? 1), from, to).filter((mark) => mark >= from && mark <= to);
}

/**
 * Returns the multiples of a step that cover a stretch, but not too many, whatever the scene's numbers.
 * @param {number} step
 * @param {number} from
 * @param {number} to
 */
export function multiples(step, from, to) {
  return Array.from({ length: Math.min(Math.ceil((to - from) / step) + 2, 200) }, (_, k) => (Math.floor(from / step) + k) * step);
}
