// The words and figures of a drive.
import { find } from "../dom.js";
import { number, within, withUnit } from "../format.js";
import { admissible, frameAt, isLane, sideways, stage } from "../replay/stage.js";

/** @import { Journey, Moment } from "./journey.js" */

/** The seconds for which a passing event is still told, so that it can be read. */
const linger = { overruled: 0.4, putBack: 1.5 };

/** @param {Journey} journey */
export function showDashboard(journey) {
  const now = frameAt(journey.frames, journey.position);
  now.control.forEach((applied, j) => showGauge(j, admissible(now.input.desired[j], j), applied, now.input.filter));
  write("#distance", isLane ? `${Math.round(now.distance)} m` : `${number(Math.floor(journey.seconds), 9)} s`);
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
  const { filter, shield } = now.input;
  if (filter && lately("putBack")) return ["info", "Put back into the proved set"];
  const unsafe = isLane ? "Out of the lane" : "Unsafe";
  if (now.recovering) return ["bad", now.unsafe ? `${unsafe}, and recovering` : "Recovering: no guarantee"];
  if (now.unsafe) return ["bad", unsafe];
  if (!now.in_set) return ["bad", "Outside the proved set"];
  if (!filter) return ["", stage.planned ? "Safe so far, with no filter" : "In the proved set, with no filter"];
  if (lately("overruled")) return ["warn", shield ? "Changed: the shield steps in" : "The filter steps in"];
  return ["good", shield ? "Passed: in the proved set" : "In the proved set"];
}

/**
 * A bar runs from the control's rest to what is applied, and a mark stands at what is asked for.
 * @param {number} j
 * @param {number} asked
 * @param {number} applied
 * @param {boolean} guarded
 */
function showGauge(j, asked, applied, guarded) {
  const limits = stage.controls[j];
  const width = limits.max - limits.min || 1;
  const steers = isLane && j === 0; // then more is to the left
  const place = (/** @type {number} */ value) => (100 * (steers ? limits.max - value : value - limits.min)) / width;
  const gauge = find(`#control-${j}`, HTMLElement);
  const ends = [place(stage.scene.rest[j]), place(applied)];
  find(".applied", HTMLElement, gauge).style.inset = `0 ${100 - Math.max(...ends)}% 0 ${Math.min(...ends)}%`;
  find(".asked", HTMLElement, gauge).style.left = `${place(asked)}%`;
  gauge.classList.toggle("overruled", guarded && applied !== asked);
  write(`#control-${j} .reading`, steers ? sideways(applied) : withUnit(within(applied, 5 * width), limits));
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
