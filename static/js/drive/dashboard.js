// The words and figures of a drive.
import { find } from "../dom.js";
import { frameAt, sideways, stage } from "../replay/stage.js";

/** @import { Variable } from "../format.js" */
/** @import { Journey, Moment } from "./journey.js" */

/** The seconds for which a passing event is still told, so that it can be read. */
const linger = { overruled: 0.4, putBack: 1.5 };

/**
 * @param {Journey} journey
 * @param {Variable} limits Of the steering.
 */
export function showDashboard(journey, limits) {
  const now = frameAt(journey.frames, journey.position);
  showGauge("#asked", now.asked, limits);
  showGauge("#applied", now.steering, limits).classList.toggle("overruled", now.overruled === true);
  write("#distance", `${Math.round(now.distance)} m`);
  write("#interventions", String(journey.interventions));
  write("#departures", String(journey.departures));
  const [tone, text] = describe(journey.frames.slice(0, Math.ceil(journey.position) + 1));
  write("#status", text).className = `badge ${tone}`;
}

/**
 * Returns a tone and a text for the last of the moments.
 * @param {Moment[]} past
 */
function describe(past) {
  const now = past[past.length - 1];
  const lately = (/** @type {keyof typeof linger} */ event) => past.slice(-Math.ceil(linger[event] / stage.dt)).some((moment) => moment[event]);
  if (now.filter && lately("putBack")) return ["info", "Put back into the proved set"];
  if (!now.in_lane) return ["bad", "Out of the lane"];
  if (!now.in_set) return ["bad", "Outside the proved set"];
  if (!now.filter) return ["", "In the proved set, with no filter"];
  return lately("overruled") ? ["warn", "The filter steps in"] : ["good", "In the proved set"];
}

/**
 * @param {string} selector
 * @param {number} steering
 * @param {Variable} limits
 */
function showGauge(selector, steering, { min, max }) {
  const gauge = find(selector, HTMLElement);
  find("i", HTMLElement, gauge).style.scale = `${-steering / (Math.max(-min, max) || 1)} 1`;
  write(`${selector} .reading`, sideways(steering));
  return gauge;
}

/**
 * Leaves text that has not changed, which a screen reader would repeat.
 * @param {string} selector
 * @param {string} text
 */
function write(selector, text) {
  const found = find(selector, HTMLElement);
  if (found.textContent !== text) found.textContent = text;
  return found;
}
