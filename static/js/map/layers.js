// The ways to colour a raster.
import { number, withUnit } from "../format.js";
import { colour } from "../theme.js";

/** @import { Variable } from "../format.js" */
/** @import { Part } from "./raster.js" */
/**
 * @typedef {object} Ramp Colours that stand for a number.
 * @property {string[]} tokens
 * @property {string[]} ends What the first and the last colour stand for.
 * @property {(part: Part) => number | undefined} level From 0 to 1, for a part that has the number.
 */
/** @typedef {((part: Part) => number[]) & {ramp?: Ramp}} Layer Gives a part's red, green and blue. */

/** @type {Record<string, string>} */
const tokens = { inside: "--set", planned: "--planned", undecided: "--undecided", first: "--only-first", second: "--only-second", both: "--set" };

/** @type {Layer} */
export const setLayer = (part) => rgb(tokens[part.kind] ?? "--outside");

/**
 * Shows the set as it stood after one iteration, and when the rest was removed.
 * @param {number} shown
 * @param {number[]} removals The iterations that removed anything, in order. They share the colours evenly.
 */
export function historyLayer(shown, removals) {
  const rank = new Map(removals.map((iteration, i) => [iteration, i / Math.max(1, removals.length - 1)]));
  return rampLayer({
    tokens: ["--early", "--midway", "--late"],
    ends: [removals[0], removals.at(-1)].map(String),
    level: ({ iteration = 0 }) => (iteration > shown ? undefined : rank.get(iteration)),
  }, ({ kind, iteration = 0 }) => rgb(kind === "inside" || iteration > shown ? "--set" : "--outside"));
}

/**
 * Shows one certified control against its limits.
 * @param {number} index
 * @param {Variable} limits
 */
export function controlLayer(index, limits) {
  const { min, max } = limits;
  return rampLayer({
    tokens: [0, 1, 2, 3, 4].map((i) => `--control-${i}`),
    ends: [number(min), withUnit(number(max), limits)],
    level: ({ control }) => control && (control[index] - min) / (max - min),
  });
}

/**
 * @param {Ramp} ramp
 * @param {Layer} [otherwise] For the parts that have no level.
 * @returns {Layer}
 */
function rampLayer(ramp, otherwise = () => rgb("--outside")) {
  /** @type {Layer} */
  const layer = (part) => {
    const level = ramp.level(part);
    return level === undefined ? otherwise(part) : blend(ramp.tokens, level);
  };
  return Object.assign(layer, { ramp });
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
