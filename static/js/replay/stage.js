// What the simulation and drive pages know of their problem, and how both move between its states.
import { readJSON } from "../dom.js";

/** @typedef {{length: number, width: number, lane_width: number, speed: number}} Scene */
/**
 * @typedef {object} Stage
 * @property {Scene | null} scene
 * @property {number} dt
 * @property {number} hold
 * @property {number[]} start
 * @property {number} pace The least seconds between the requests that a page keeps making.
 */
/**
 * @typedef {object} Frame A state on a path, with what led to it.
 * @property {number[]} state
 * @property {number} distance Along the lane, if there is one.
 * @property {boolean} [overruled] By the filter.
 * @property {boolean} [in_set] Taken to be true where it is left out.
 * @property {number[]} [reference]
 */

/** @type {Stage} */
export const stage = readJSON("#stage");

/**
 * Returns a car's heading. The states are y and y + length·heading, where y is the rear's offset to the left.
 * @param {Scene} scene
 * @param {number[]} state
 */
export function heading(scene, state) {
  return (state[1] - state[0]) / scene.length;
}

/**
 * Returns the distance along the lane some seconds after a frame.
 * @param {Frame} frame
 * @param {number} seconds
 */
export function distanceAfter({ state, distance }, seconds) {
  const { scene } = stage;
  return scene ? distance + scene.speed * seconds * Math.cos(heading(scene, state)) : 0;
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
  const mix = (/** @type {number} */ a, /** @type {number} */ b) => a + (b - a) * (position % 1);
  return { ...to, state: from.state.map((value, i) => mix(value, to.state[i])), distance: mix(from.distance, to.distance) };
}

/**
 * Prints an angle to the left, given in radians.
 * @param {number} angle
 */
export function sideways(angle) {
  const degrees = Math.abs((angle * 180) / Math.PI).toFixed(1);
  return degrees === "0.0" ? "straight" : `${degrees}° ${angle > 0 ? "left" : "right"}`;
}
