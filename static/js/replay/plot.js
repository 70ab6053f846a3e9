// One quantity of a simulation over time, with a playhead that moves without redrawing the chart.
import { createChart } from "../chart.js";
import { find } from "../dom.js";
import { number, within } from "../format.js";
import { frameAt, stage } from "./stage.js";

/** @import { Recording, Step } from "./record.js" */
/**
 * @typedef {object} Quantity
 * @property {number[][][]} lines The actual values against time, and then any target.
 * @property {number[]} limits
 * @property {boolean} [wraps] Tells that the limits are only where an angle goes round.
 * @property {(position: number) => string} read
 */

const columns = 600;
const grid = { left: 50, right: 4, top: 7, bottom: 21, outerBoundsMode: "none" };
/** @type {Record<string, string>} */
const statuses = { optimal: "proved optimal", feasible: "best found", fallback: "the proof's control", recovering: "recovering" };

/**
 * Draws the plot that views.plots lays out, and returns the function that moves its playhead.
 * @param {HTMLElement} figure
 * @param {Recording} recording
 * @param {(position: number) => void} seek Hears of a click on the plot.
 */
export function createPlot(figure, recording, seek) {
  const describe = { state, control }[figure.dataset.kind ?? ""] ?? solveTime;
  const { lines: whole, limits, wraps, read } = describe(recording, Number(figure.dataset.index));
  const lines = whole.map(thinned);
  const host = find(".chart", HTMLElement, figure);
  const last = recording.frames.length - 1;
  const markLine = {
    silent: true, symbol: "none", precision: -1, label: { show: false },
    lineStyle: { color: "var(--unsafe)", type: "dotted", width: 1.25 },
    data: (wraps ? [] : limits).map((yAxis) => ({ yAxis })),
  };
  createChart(host, {
    grid,
    xAxis: [{ axisLabel: { alignMaxLabel: "right", formatter: (/** @type {number} */ time) => number(time) } }],
    yAxis: [verticalAxis(lines, limits)],
    series: lines.map((data, i) => ({ data, z: 4 - i, emphasis: { disabled: true }, markLine: i ? undefined : markLine })),
  });

  const width = () => host.clientWidth - grid.left - grid.right;
  host.addEventListener("click", (event) => seek(Math.round((last * (event.clientX - host.getBoundingClientRect().left - grid.left)) / width())));
  const playhead = find(".playhead", HTMLElement, figure);
  const reading = find(".reading", HTMLElement, figure);
  playhead.style.inset = `${grid.top}px ${grid.right}px ${grid.bottom}px ${grid.left}px`;
  return (/** @type {number} */ position) => {
    playhead.style.translate = `${(100 * position) / last}%`;
    const text = read(position);
    if (reading.textContent !== text) reading.textContent = text;
  };
}

/**
 * Keeps the ends of a long line, and its lowest and highest point in each column.
 * @param {number[][]} line
 */
function thinned(line) {
  const size = Math.floor(line.length / columns);
  if (size <= 2) return line;
  const kept = [line[0]];
  for (let k = 0; k < line.length; k += size) {
    const column = line.slice(k, k + size);
    const extremes = [column.reduce((a, b) => (b[1] < a[1] ? b : a)), column.reduce((a, b) => (b[1] > a[1] ? b : a))];
    kept.push(...extremes.toSorted((a, b) => a[0] - b[0]));
  }
  return [...kept, line[line.length - 1]];
}

/**
 * Spans the lines and the limits, and labels the limits and what lies midway.
 * @param {number[][][]} lines
 * @param {number[]} limits
 */
function verticalAxis(lines, limits) {
  const values = [...lines.flat().map(([, value]) => value), ...(limits.length > 0 ? limits : [0])];
  const [min, max] = [Math.min, Math.max].map((pick) => values.reduce((a, b) => pick(a, b)));
  const span = max - min || Math.abs(max) || 1;
  const [low, high] = limits.length > 0 ? limits : [0, max];
  const customValues = [low, low < 0 && high > 0 ? 0 : (low + high) / 2, high];
  return {
    min: limits.length > 0 ? min - 0.08 * span : 0,
    max: max + 0.08 * span,
    axisLine: { show: false },
    axisTick: { show: false },
    axisLabel: { customValues, formatter: (/** @type {number} */ value) => within(value, 10 * span) },
  };
}

/** @type {(recording: Recording, i: number) => Quantity} */
function state(recording, i) {
  const { safe } = stage;
  const { frames, interval, controller } = recording;
  const lines = [frames.map((frame, k) => [k * interval, frame.state[i]])];
  if (controller === "mpc") lines.push(recording.overSteps((step) => step.target?.[i]));
  const { wrap, min, max } = stage.states[i];
  const wraps = wrap && safe.min[i] === min && safe.max[i] === max;
  return { lines, limits: [safe.min[i], safe.max[i]], wraps, read: (position) => within(frameAt(frames, position).state[i], safe.max[i] - safe.min[i]) };
}

/** @type {(recording: Recording, i: number) => Quantity} */
function control(recording, i) {
  const { min, max } = stage.controls[i];
  const lines = [recording.overSteps((step) => step.control[i])];
  if (recording.guarded) lines.push(recording.overSteps((step) => step.target?.[i]));
  return { lines, limits: [min, max], read: (position) => within(recording.stepAt(position).control[i], max - min || 1) };
}

/** @type {(recording: Recording) => Quantity} */
function solveTime(recording) {
  const read = (/** @type {number} */ position) => {
    const step = recording.stepAt(position);
    return `${statuses[step.status]} · ${number(milliseconds(step), 2)}`;
  };
  return { lines: [recording.overSteps(milliseconds)], limits: [], read };
}

/** @param {Step} step */
function milliseconds(step) {
  return step.solve / 1e6;
}
