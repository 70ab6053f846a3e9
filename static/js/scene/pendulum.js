// A pendulum on a pivot, and one on a cart. Angles count clockwise.
import { roles, stage } from "../replay/stage.js";
import { along, body, drawReference, drawTrail, force, high, ink, limit, low, marks, reading, target } from "./parts.js";
import { Pen } from "./pen.js";

/** @import { Frame } from "../replay/stage.js" */
/** @import { Painter } from "./view.js" */

const { scene } = stage;
const turn = 2 * Math.PI;

/** @type {(angle: number, radius: number) => number[]} */
const tip = (angle, radius) => [radius * Math.sin(angle - scene.upright), radius * Math.cos(angle - scene.upright)];

/** @type {(from: number, to: number, radius: number) => number[][]} */
const arc = (from, to, radius) => Array.from({ length: 49 }, (_, k) => tip(from + ((to - from) * k) / 48, radius));

/**
 * Draws a rod with its bob, from the origin.
 * @param {Pen} pen
 * @param {Frame} now
 * @param {number} angle
 */
function drawRod(pen, now, angle) {
  pen.line([[0, 0], tip(angle, 1)], { ...ink, width: Math.max(3, 0.035 / pen.pixel) });
  pen.dot(tip(angle, 1), 0.09 / pen.pixel, body(now));
  pen.dot([0, 0], 0.035 / pen.pixel, { ...ink, fill: "--surface" });
}

/** @type {Painter} */
export function paintPendulum(context, shot) {
  const { now, control } = shot;
  const pen = new Pen(context, "--sky");
  const range = high[0] - low[0];
  const hangs = arc(low[0], high[0], 1).some(([, y]) => y < 0.1);
  pen.fit([-1.2, hangs ? -1.2 : -0.35], [1.2, 1.2], 14);

  const blocked = (scene.unsafe?.[0] ?? []).map((stretch) => stretch.map((share) => low[0] + share * range));
  if (range < turn - 1e-9) blocked.push([high[0], low[0] + turn]);
  for (const [from, to] of blocked) {
    pen.line([[0, 0], ...arc(from, to, 1.15)], { fill: "--unsafe", alpha: 0.16 });
    for (const edge of [from, to]) pen.line([[0, 0], tip(edge, 1.15)], limit);
  }
  pen.line(arc(0, turn, 1), { stroke: "--line-strong", dash: [1, 6] });
  pen.line([[0, 0], [-0.13, -0.22], [0.13, -0.22]], { fill: "--line-strong" });
  drawTrail(pen, shot, Math.ceil(0.7 / stage.dt), ({ state }) => tip(roles(state)[0], 1));
  drawReference(pen, now, ([angle]) => tip(angle, 1));

  const [angle] = roles(now.state);
  const torque = arc(angle, angle + 1.5 * along(control, 0), 0.3);
  pen.line(torque, force);
  pen.arrow(torque[40], torque[48], force);
  drawRod(pen, now, angle);
}

/** @type {Painter} */
export function paintCartPole(context, { now, control }) {
  const pen = new Pen(context, "--sky");
  const pole = scene.length || (high[0] - low[0]) / 3;
  const [half, floor] = [0.24 * pole, -0.25 * pole];
  const [left, right] = [low[0] - half, high[0] + half];
  pen.fit([left - 0.1 * pole, floor - 0.15 * pole], [right + 0.1 * pole, 1.15 * pole], 14);

  const far = pen.width * pen.pixel;
  pen.box([left - far, floor - pen.height * pen.pixel], [right + far, floor], { fill: "--verge" });
  pen.line([[left, floor], [right, floor]], ink);
  for (const x of [left - 0.06 * pole, right]) pen.box([x, floor], [x + 0.06 * pole, 0.05 * pole], { fill: "--unsafe" }, 0.015 * pole);
  for (const x of marks(low[0], high[0], 3)) pen.text(reading(0, x), [x, floor], { shift: [0, 13] });
  if (now.reference) pen.line([floor, 0.3 * pole].map((y) => [roles(now.reference ?? [])[0], y]), target);

  const [position, angle] = roles(now.state);
  pen.at([position, 0], 0, pole, () => {
    for (const edge of [low[1], high[1]]) pen.line([[0, 0], tip(edge, 1.1)], limit);
    pen.box([-0.24, -0.18], [0.24, 0], body(now), 0.03);
    for (const x of [-0.14, 0.14]) pen.dot([x, -0.19], 0.06 / pen.pixel, { fill: "--scene-ink" });
    const push = along(control, 0);
    const side = 0.27 * Math.sign(push);
    pen.arrow([side, -0.09], [side + 0.35 * push, -0.09], force);
    drawRod(pen, now, angle);
  });
}
