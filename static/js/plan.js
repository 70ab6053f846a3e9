// A click on the map of a set with plans: the plan from that state, and its tube.
import { createChart } from "./chart.js";
import { address, find, readJSON } from "./dom.js";
import { duration } from "./format.js";
import { colour } from "./theme.js";

/** @import { SetMap, Overlay } from "./map/set-map.js" */
/** @import { Box } from "./map/viewport.js" */
/** @typedef {{start: number[], ends?: string, moves?: {control: number[]}[], tube?: Box[], home?: number[]}} Plan */

/**
 * @param {SetMap} map
 * @param {(state: number[]) => string} simulation The address of a simulation from a state.
 */
export function showPlansOnClick(map, simulation) {
  const { source, period } = readJSON("#plans");
  const [status, link, host] = [find("#plan-status", HTMLElement), find("#plan-simulate", HTMLAnchorElement), find("#plan-controls", HTMLElement)];
  const chart = createChart(host);
  let latest = 0;

  map.canPick = () => true;
  map.onPick = async (state) => {
    const ticket = ++latest;
    const start = [...state, ...map.viewport.at.slice(state.length)];
    map.overlay = drawing({ start }, map);
    map.redraw();
    status.textContent = "Planning…";
    const response = await fetch(address(`${source}?from=${encodeURIComponent(start.join(","))}`)).catch(() => null);
    /** @type {Plan | null} */
    const plan = response?.ok ? await response.json() : null;
    if (ticket !== latest) return;
    const moves = plan?.moves ?? [];
    status.textContent = plan ? describe(plan, period) : "The server gave no answer. Click again.";
    link.hidden = !plan?.ends;
    link.href = simulation(state);
    host.hidden = moves.length === 0 || moves[0].control.length === 0;
    // The last control is held for a period too.
    const held = [...moves, ...moves.slice(-1)];
    chart.setOption({ series: map.viewport.space.controls.map((_, j) => ({ data: held.map((move, k) => [k * period, move.control[j]]) })) });
    map.overlay = drawing(plan ?? { start }, map);
    map.redraw();
  };
}

/**
 * @param {Plan} plan
 * @param {number} period
 */
function describe({ ends, moves = [] }, period) {
  if (!ends) return "No plan was found from this state. That does not show that there is none.";
  const after = ends === "home" ? "the regulator of the home (the ring) keeps it safe for ever" : "it is in a box";
  const way = moves.length === 0 ? "It needs no move:" : `After ${moves.length} ${moves.length === 1 ? "move" : "moves"} (${duration(moves.length * period)}),`;
  return `This state's plan is proved. ${way} ${after}. The amber tube, projected on this plane, holds every state on the way.`;
}

/**
 * @param {Plan} plan
 * @param {SetMap} map
 * @returns {Overlay}
 */
function drawing({ start, tube = [], home }, map) {
  return (context, project) => {
    context.beginPath();
    for (const [[left, bottom], [right, top]] of tube.map((box) => [project(box.min), project(box.max)])) {
      context.rect(left - 2, top - 2, right - left + 4, bottom - top + 4); // so that a thin tube shows
    }
    const middles = tube.map(({ min, max }) => min.map((low, i) => (low + max[i]) / 2));
    const line = new Path2D();
    middles.forEach((state, k) => {
      const [x, y] = project(state);
      const crossesSeam = k > 0 && map.viewport.space.states.some((v, i) => v.wrap && Math.abs(state[i] - middles[k - 1][i]) > (v.max - v.min) / 2);
      if (crossesSeam) line.moveTo(x, y);
      else line.lineTo(x, y);
    });
    context.fillStyle = colour("--undecided");
    context.globalAlpha = 0.75;
    context.fill();
    context.globalAlpha = 1;
    context.fillStyle = context.strokeStyle = colour("--text");
    context.lineWidth = 1.5;
    context.stroke(line);
    /** @type {(state: number[], radius: number) => void} */
    const circle = (state, radius) => {
      const [x, y] = project(state);
      context.beginPath();
      context.arc(x, y, radius, 0, 2 * Math.PI);
    };
    circle(start, 4);
    context.fill();
    if (!home) return;
    circle(home, 7);
    context.stroke();
  };
}
