// The states that are not safe: beyond the safe box, a halfspace or a curved limit, or in a box to avoid.
import { colour } from "../theme.js";

/** @import { Box, Viewport } from "./viewport.js" */

/**
 * @param {Viewport} viewport
 * @param {number[]} point
 */
export function isSafe(viewport, point) {
  const [{ safe }, state] = [viewport.space, viewport.stateAt(point)];
  return state.every((x, i) => x >= safe.min[i] && x <= safe.max[i])
    && !safe.halfspaces?.some(({ a, b }) => dot(a, state) > b)
    && !safe.avoid?.some((box) => state.every((x, i) => x > box.min[i] && x < box.max[i]))
    && !encloses(viewport.limits, point);
}

/**
 * Tells whether a ray from the point crosses the outlines an odd number of times.
 * @param {number[][][]} outlines
 * @param {number[]} point
 */
function encloses(outlines, [x, y]) {
  const crossings = outlines.flatMap((corners) => corners.filter(([x0, y0], i) => {
    const [x1, y1] = corners[(i + 1) % corners.length];
    return y0 > y !== y1 > y && x < x0 + ((x1 - x0) * (y - y0)) / (y1 - y0);
  }));
  return crossings.length % 2 === 1;
}

/**
 * Hatches the unsafe part of the window.
 * @param {CanvasRenderingContext2D} context
 * @param {Viewport} viewport
 * @param {(point: number[]) => number[]} toPixel
 */
export function drawUnsafe(context, viewport, toPixel) {
  const { safe } = viewport.space;
  // Shapes are cut to a little more than the window: deep in a zoom, they would be too large to draw.
  const window = [[-0.1, -0.1], [1.1, -0.1], [1.1, 1.1], [-0.1, 1.1]].map((place) => viewport.pointAt(place));
  /** @type {(polygon: number[][], excess: (state: number[]) => number) => number[][]} */
  const keep = (polygon, excess) => clip(polygon, (point) => excess(viewport.stateAt(point)));
  /** @type {(box: Box) => number[][]} */
  const inBox = (box) => box.min.reduce((polygon, min, i) => keep(keep(polygon, (x) => min - x[i]), (x) => x[i] - box.max[i]), window);
  /** @type {(polygons: number[][][]) => Path2D} */
  const outline = (polygons) => {
    const path = new Path2D();
    for (const polygon of polygons.filter((corners) => corners.length > 2)) {
      polygon.map(toPixel).forEach(([x, y], i) => (i ? path.lineTo(x, y) : path.moveTo(x, y)));
      path.closePath();
    }
    return path;
  };

  const allowed = (safe.halfspaces ?? []).reduce((polygon, { a, b }) => keep(polygon, (x) => dot(a, x) - b), inBox(safe));
  const beyond = outline([window, allowed]);
  const obstacles = outline((safe.avoid ?? []).map(inBox));
  const curved = outline(viewport.limits);
  for (const fill of [viewport.seeThrough ? "transparent" : colour("--surface"), hatch(colour("--unsafe"))]) {
    context.fillStyle = fill;
    context.fill(beyond, "evenodd");
    context.fill(curved, "evenodd");
    context.fill(obstacles);
  }
  context.strokeStyle = colour("--unsafe");
  context.lineWidth = 1;
  for (const path of [beyond, curved, obstacles]) context.stroke(path);
}

/**
 * Returns the part of a convex polygon where an affine function is at most zero.
 * @param {number[][]} polygon
 * @param {(point: number[]) => number} excess
 */
function clip(polygon, excess) {
  return polygon.flatMap((from, i) => {
    const to = polygon[(i + 1) % polygon.length];
    const [a, b] = [excess(from), excess(to)];
    const kept = a <= 0 ? [from] : [];
    return a <= 0 === b <= 0 ? kept : [...kept, from.map((value, k) => value + ((to[k] - value) * a) / (a - b))];
  });
}

/** @type {Map<string, CanvasPattern | null>} */
const hatches = new Map();

/** @param {string} ink */
function hatch(ink) {
  if (!hatches.has(ink)) {
    const side = 7;
    const pen = /** @type {OffscreenCanvasRenderingContext2D} */ (new OffscreenCanvas(side, side).getContext("2d"));
    pen.fillStyle = ink;
    pen.globalAlpha = 0.6;
    for (let i = 0; i < side; i++) pen.fillRect(i, side - 1 - i, 1, 1);
    hatches.set(ink, pen.createPattern(pen.canvas, "repeat"));
  }
  return hatches.get(ink) ?? "transparent";
}

/**
 * @param {number[]} a
 * @param {number[]} b
 */
function dot(a, b) {
  return a.reduce((sum, value, i) => sum + value * b[i], 0);
}
