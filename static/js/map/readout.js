// What a map says about the point under the pointer.
import { tip } from "../dom.js";
import { number, withUnit, within } from "../format.js";
import { isSafe } from "./unsafe.js";

/** @import { Viewport } from "./viewport.js" */

const mostRows = 6;
/** @type {Record<string, string>} */
const titles = {
  inside: "In the set",
  planned: "Likely to have a plan",
  unplanned: "No plan found near here",
  undecided: "Undecided",
  removed: "Not in the set",
  outside: "Not in the set",
  first: "Only in the first set",
  second: "Only in the second set",
  both: "In both sets",
  neither: "In neither set",
};

/**
 * @param {Viewport} viewport
 * @param {number[]} point
 */
export function readout(viewport, point) {
  const { space, axes, window } = viewport;
  const state = viewport.stateAt(point);
  const part = viewport.partAt(point);
  // Many states would not fit, and those off the plane stand beside their sliders.
  const rows = space.states.flatMap((variable, i) => {
    const k = axes.indexOf(i);
    if (k < 0 && space.states.length > mostRows) return [];
    const width = k < 0 ? variable.max - variable.min : window.max[k] - window.min[k];
    return [[variable.name, withUnit(within(state[i], width), variable)]];
  });
  part?.control?.forEach((value, i) => rows.push([space.controls[i].name, withUnit(number(value), space.controls[i])]));
  if (part?.iteration) rows.push(["removed in iteration", String(part.iteration)]);
  const unsafe = !viewport.seeThrough && !isSafe(viewport, point);
  return tip(unsafe ? "Unsafe" : titles[part?.kind ?? "outside"], rows);
}
