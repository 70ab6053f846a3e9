// ECharts in the style of the pages.
import { readJSON, tip } from "./dom.js";
import { number } from "./format.js";
import { colour, onThemeChange } from "./theme.js";

// ECharts 6.1 paints every heatmap in slices of 15 ms, whatever its option says.
// A map that changes often would then show only the lower part of its set.
window.echarts.registerUpdateLifecycle("series:afterupdate", (_, api) => {
  api.getZr().storage.traverse((shape) => void Object.assign(shape, { incremental: 0 }));
});

/**
 * Draws the chart that views.Chart describes. It follows the element's size
 * and the theme: a colour in the option may be a token, as in "var(--accent)".
 * @param {HTMLElement} host
 * @param {object} [extra] Options that JSON or go-echarts cannot express.
 */
export function createChart(host, extra = {}) {
  const option = readJSON("script", host);
  const chart = window.echarts.init(host);
  const layers = [option, houseStyle(option), extra];
  for (const layer of layers) chart.setOption(resolve(layer));
  onThemeChange(() => {
    for (const layer of layers) chart.setOption(resolve(tokensOf(layer)));
  });
  new ResizeObserver(() => chart.resize()).observe(host);
  return chart;
}

/** @param {any} option */
function houseStyle(option) {
  const text = { color: "var(--muted)", fontSize: 12 };
  const line = { lineStyle: { color: "var(--line-strong)" } };
  const axis = () => ({
    axisLine: { onZero: false, ...line },
    axisTick: line,
    axisLabel: { ...text, hideOverlap: true },
    nameTextStyle: text,
    splitLine: { lineStyle: { color: "var(--line)" } },
  });
  return {
    animation: false,
    color: [1, 2, 3, 4].map((i) => `var(--series-${i})`),
    textStyle: { fontFamily: getComputedStyle(document.body).fontFamily },
    legend: { textStyle: text },
    xAxis: option.xAxis?.map(axis),
    yAxis: option.yAxis?.map(axis),
    tooltip: {
      confine: true,
      backgroundColor: "var(--surface)",
      borderColor: "var(--line)",
      textStyle: { color: "var(--text)" },
      formatter: tooltip,
    },
  };
}

/**
 * Stands in for ECharts' own tooltip, which is markup with inline styles.
 * @param {any} hovered
 */
function tooltip(hovered) {
  const points = [hovered].flat();
  const [{ axisValue, value, name, seriesType }] = points;
  const at = axisValue ?? (seriesType === "heatmap" ? name : value[0] ?? name);
  return tip(print(at), points.map((point) => [point.seriesName, print([point.value].flat().at(-1))]));
}

/** @param {unknown} value */
function print(value) {
  return typeof value === "number" ? number(value) : String(value ?? "");
}

/**
 * Returns a copy of an option with colours in place of its tokens.
 * @param {any} node
 * @returns {any}
 */
function resolve(node) {
  if (typeof node === "string" && /^var\(--[\w-]+\)$/.test(node)) return colour(node.slice(4, -1));
  if (Array.isArray(node)) return node.map(resolve);
  if (node?.constructor !== Object) return node;
  return Object.fromEntries(Object.entries(node).map(([key, value]) => [key, key === "name" ? value : resolve(value)]));
}

/**
 * Returns the branches of an option that end in tokens, to merge over a chart that has moved on.
 * @param {any} node
 * @returns {any}
 */
function tokensOf(node) {
  if (Array.isArray(node)) return node.map(tokensOf);
  if (node?.constructor !== Object) return node;
  const branches = Object.entries(node).filter(([key, value]) => key !== "data" && JSON.stringify(value)?.includes("var(--"));
  return Object.fromEntries(branches.map(([key, value]) => [key, tokensOf(value)]));
}
