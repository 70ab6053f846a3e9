// The ways to colour a raster.
import { colour } from "../theme.js";

/** @import { Variable } from "../format.js" */
/** @import { Part } from "./raster.js" */
/** @typedef {(part: Part) => number[]} Layer Gives a part's red, green and blue. */

/** @type {Record<string, string>} */
const tokens = { inside: "--set", undecided: "--undecided", first: "--only-first", second: "--only-second", both: "--set" };

/** @type {Layer} */
export const setLayer = (part) => rgb(tokens[part.kind] ?? "--outside");

/**
 * Shows the set as it stood after one iteration, and when the rest was removed.
 * @param {number} shown
 * @param {number[]} removals The iterations that removed anything, in order. They share the colours evenly.
 * @returns {Layer}
 */
export function historyLayer(shown, removals) {
  const ramp = ["--early", "--midway", "--late"];
  const rank = new Map(removals.map((iteration, i) => [iteration, i / Math.max(1, removals.length - 1)]));
  return ({ kind, iteration = 0 }) => {
    if (kind === "inside" || iteration > shown) return rgb("--set");
    return iteration === 0 ? rgb("--outside") : blend(ramp, rank.get(iteration) ?? 0);
  };
}

/**
 * Shows one certified control against its limits.
 * @param {number} index
 * @param {Variable} limits
 * @returns {Layer}
 */
export function controlLayer(index, { min, max }) {
  const ramp = [0, 1, 2, 3, 4].map((i) => `--control-${i}`);
  return ({ control }) => (control ? blend(ramp, (control[index] - min) / (max - min)) : rgb("--outside"));
}

/** @type {Map<string, number[]>} */
const parsed = new Map();

/** @param {string} token */
function rgb(token) {
  const text = colour(token);
  const channels = parsed.get(text) ?? text.split(/[^\d.]+/).slice(1, 4).map(Number);
  parsed.set(text, channels);
  return channels;
}

/**
 * @param {string[]} ramp
 * @param {number} t From 0 to 1.
 */
function blend(ramp, t) {
  const position = Math.min(Math.max(t, 0), 1) * (ramp.length - 1);
  const i = Math.min(Math.floor(position), ramp.length - 2);
  const [from, to] = [rgb(ramp[i]), rgb(ramp[i + 1])];
  return from.map((channel, k) => channel + (to[k] - channel) * (position - i));
}
