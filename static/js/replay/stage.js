// What the simulation and drive pages know of their problem, and how both move between its states.
import { readJSON } from "../dom.js";

/** @import { Variable } from "../format.js" */
/** @import { Safe } from "../map/viewport.js" */
/**
 * @typedef {object} Scene As replay.Scene, which explains the fields.
 * @property {string} kind
 * @property {number[]} roles
 * @property {number[]} rest
 * @property {{push: number[]}[]} levers
 * @property {number} length
 * @property {number} width
 * @property {number} lane_width
 * @property {number} speed
 * @property {number} pivot
 * @property {number} upright
 * @property {number[][][] | null} unsafe
 * @property {number[][][] | null} flow
 */
/**
 * @typedef {object} Stage
 * @property {Scene} scene
 * @property {string} noun What moves in the scene.
 * @property {(Variable & {wrap?: boolean})[]} states
 * @property {(Variable & {values?: number[]})[]} controls
 * @property {Safe} safe
 * @property {number} dt
 * @property {number} hold
 * @property {number[]} start
 * @property {boolean} planned Whether the set has the states with a plan, besides any boxes.
 * @property {number} pace The least seconds between the requests that a page keeps making.
 */
/**
 * @typedef {object} Frame A state on a path, with what led to it.
 * @property {number[]} state
 * @property {number} distance Along the road, if there is one.
 * @property {boolean} [overruled] By the filter or the shield.
 * @property {boolean} [recovering] With no guarantee.
 * @property {boolean} [unsafe]
 * @property {boolean} [putBack] Into the set, from elsewhere.
 * @property {boolean} [in_set] Taken to be true where it is left out.
 * @property {number[]} [reference]
 */

/** @type {Stage} */
export const stage = readJSON("#stage");
const { scene } = stage;
// A control with values, which are sorted, comes without its range.
for (const u of stage.controls) if (u.values) [u.min, u.max] = [u.values[0], u.values[u.values.length - 1]];
export const isLane = scene.kind === "lane" || scene.kind === "road";

/**
 * Returns the entries of a state that play the scene's roles.
 * @param {number[]} state
 */
export function roles(state) {
  return scene.roles.map((i) => state[i]);
}

/**
 * Returns the heading of a car in a lane. The kind "lane" has y + length·heading
 * in place of it, where y is the rear's offset to the left.
 * @param {number[]} state
 */
export function heading(state) {
  const [offset, second] = roles(state);
  return scene.kind === "lane" ? (second - offset) / scene.length : second;
}

/**
 * Returns the distance along the road some seconds after a frame.
 * @param {Frame} frame
 * @param {number} seconds
 */
export function distanceAfter({ state, distance }, seconds) {
  const speed = isLane ? scene.speed * Math.cos(heading(state)) : scene.kind === "cars" ? roles(state)[1] : 0;
  return distance + speed * seconds;
}

/**
 * Returns the value nearest to one that is asked for that a control can take.
 * @param {number} asked
 * @param {number} j
 */
export function admissible(asked, j) {
  const { min, max, values } = stage.controls[j];
  const value = Math.min(Math.max(asked, min), max);
  return values?.reduce((a, b) => (Math.abs(b - value) < Math.abs(a - value) ? b : a)) ?? value;
}

/**
 * Returns a state's change from one frame to another, the short way round if it wraps.
 * @param {Frame} from
 * @param {Frame} to
 * @param {number} i
 */
function change(from, to, i) {
  const { min, max, wrap } = stage.states[i];
  const direct = to.state[i] - from.state[i];
  return wrap ? direct - (max - min) * Math.round(direct / (max - min)) : direct;
}

/**
 * Tells that no line should join two frames, in a drawing along the given states.
 * @param {Frame} from
 * @param {Frame} to
 * @param {number[]} axes
 */
export function jumps(from, to, axes) {
  return to.putBack || axes.some((i) => i >= 0 && change(from, to, i) !== to.state[i] - from.state[i]);
}

/**
 * Returns the frame at a position that may lie between two. It has the other properties of the later one.
 * @template {Frame} T
 * @param {T[]} frames
 * @param {number} position
 * @returns {T}
 */
export function frameAt(frames, position) {
  const [from, to] = [frames[Math.floor(position)], frames[Math.ceil(position)]];
  const part = position % 1;
  const state = from.state.map((value, i) => value + part * change(from, to, i));
  return { ...to, state, distance: from.distance + part * (to.distance - from.distance) };
}

/**
 * Prints an angle to the left, given in radians.
 * @param {number} angle
 */
export function sideways(angle) {
  const degrees = Math.abs((angle * 180) / Math.PI).toFixed(1);
  return degrees === "0.0" ? "straight" : `${degrees}° ${angle > 0 ? "left" : "right"}`;
}
