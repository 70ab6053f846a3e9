// Roads from above, to scale, with a camera that follows the car.
import { number } from "../format.js";
import { heading, roles, stage } from "../replay/stage.js";
import { drawCar } from "./car.js";
import { body, drawTrail, low, marks, multiples, reading, target } from "./parts.js";
import { Pen } from "./pen.js";

/** @import { Painter } from "./view.js" */

const { scene } = stage;
const leastLengths = 2.5; // of the car, in view along the road
const laneShare = 0.6; // of the view across it
const shoulder = 0.62 * scene.lane_width; // where the asphalt ends

/**
 * Draws the road around a point of it, and returns the stretch in view. From
 * then on x runs along the road from that point, and y to the left, in metres.
 * The lines lie just outside the lane, so a car that touches one has not left it.
 * @param {Pen} pen
 * @param {number} centre
 * @param {number} least The length to show at least.
 * @param {boolean} upright
 */
function drawRoad(pen, centre, least, upright) {
  const { width, height } = pen.context.canvas;
  const { lane_width: lane, length } = scene;
  const [along, across] = upright ? [height, width] : [width, height];
  const scale = Math.min(along / least, (laneShare * across) / Math.max(lane, scene.width));
  if (upright) pen.context.setTransform(0, -scale, -scale, 0, width / 2, height / 2);
  else pen.context.setTransform(scale, 0, 0, -scale, width / 2, height / 2);
  const reach = along / scale / 2;
  const [from, to] = [centre - reach, centre + reach];
  const line = 0.03 * lane;

  pen.box([-reach, -shoulder], [reach, shoulder], { fill: "--asphalt" });
  for (const y of [lane / 2, -lane / 2 - line]) pen.box([-reach, y], [reach, y + line], { fill: "--road-line" });
  for (const at of multiples(length / 2, from, to)) pen.box([at - centre, -line / 4], [at - centre + length / 5, line / 4], { fill: "--road-line", alpha: 0.22 });
  for (const at of marks(Math.max(from, 0), to, 2)) {
    pen.line([[at - centre, -shoulder], [at - centre, -shoulder - 8 * pen.pixel]], { stroke: "--muted" });
    pen.text(`${number(at, 8)} m`, [at - centre, -shoulder], { align: "left", shift: upright ? [12, 0] : [5, 10] });
  }
  return [from, to];
}

/** @type {Painter} */
export function paintLane(context, shot) {
  const { frames, position, now, control, driven } = shot;
  const pen = new Pen(context, "--verge");
  const centre = now.distance + 0.65 * scene.length - scene.pivot;
  const [from, to] = drawRoad(pen, centre, leastLengths * scene.length, driven);

  const first = Math.max(0, frames.findIndex(({ distance }) => distance >= from) - 1);
  const last = frames.findLastIndex(({ distance }) => distance <= to) + 1;
  const wanted = frames.slice(first + 1, last + 1).flatMap(({ distance, reference }, k) =>
    reference ? [frames[first + k].distance, distance].map((at) => [at - centre, roles(reference)[0]]) : []);
  context.lineDashOffset = (frames[first]?.distance ?? 0) / pen.pixel; // so that the dashes lie still on the road
  pen.line(wanted, { ...target, stroke: "--road-target" });
  drawTrail(pen, shot, Math.floor(position) - first, ({ distance, state }) => [distance - centre, roles(state)[0]]);

  pen.at([now.distance - centre, roles(now.state)[0]], heading(now.state), 1, () => {
    context.translate(-scene.pivot, 0);
    drawCar(context, scene, body(now).fill, control[0] ?? 0);
  });
}

/** @type {Painter} */
export function paintCars(context, { now }) {
  const pen = new Pen(context, "--verge");
  const { length } = scene;
  const [gap, speed, leadSpeed] = roles(now.state);
  const [front, rear] = [-gap / 2, gap / 2];
  drawRoad(pen, now.distance + gap / 2, 1.1 * Math.max(Math.abs(gap), 3 * length) + 3 * length, false);

  // Each halfspace that a larger gap helps says how large it must be.
  const [g] = scene.roles;
  const least = Math.max(low[0], ...(stage.safe.halfspaces ?? []).map(({ a, b }) =>
    a[g] < 0 ? gap + (b - a.reduce((sum, weight, i) => sum + weight * now.state[i], 0)) / a[g] : -Infinity));
  pen.box([rear - least, -scene.lane_width / 2], [rear, scene.lane_width / 2], { fill: "--unsafe", alpha: 0.55 });
  if (now.reference) pen.line([-1, 1].map((side) => [rear - roles(now.reference ?? [])[0], side * shoulder]), { ...target, stroke: "--road-target" });
  pen.at([front - length, 0], 0, 1, () => drawCar(context, scene, body(now).fill));
  pen.at([rear, 0], 0, 1, () => drawCar(context, scene, "--road-track"));

  const above = shoulder + 12 * pen.pixel;
  for (const end of [front, rear]) pen.arrow([0, above], [end, above], { stroke: "--muted" });
  pen.text(`${reading(0, gap)} (${reading(0, least)} is safe)`, [0, above], { shift: [0, -28], ink: "--text", size: 12 });
  for (const [role, x, value] of [[1, front - length / 2, speed], [2, rear + length / 2, leadSpeed]]) {
    pen.text(reading(role, value), [x, above], { shift: [0, -11], ink: "--text", size: 12 });
  }
}
