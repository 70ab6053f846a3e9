// Quadrotors in the room that their safe box is: one from the side, and one in perspective.
import { roles, stage } from "../replay/stage.js";
import { along, body, drawField, drawReference, drawTrail, effort, force, high, ink, limit, low, marks, reading } from "./parts.js";
import { Pen } from "./pen.js";

/** @import { Painter } from "./view.js" */

const kept = Math.ceil(6 / stage.dt);

/** @type {Painter} Its tilt counts anticlockwise. */
export function paintPlanarQuadrotor(context, shot) {
  const { now, control } = shot;
  const pen = new Pen(context, "--no-go");
  const arm = stage.scene.length / 2 || (high[0] - low[0]) / 13;
  // The limits are those of its centre, so the walls stand back by its reach.
  const [min, max] = [low.map((end) => end - 1.5 * arm), high.map((end) => end + 1.5 * arm)];
  pen.fit(min, max, 8);
  pen.box(min, max, { fill: "--sky" });
  drawField(pen, "--sky", "--no-go");
  for (const x of marks(low[0], high[0], 3)) pen.text(reading(0, x), [x, low[1]], { shift: [0, 12] });
  drawTrail(pen, shot, kept, ({ state }) => roles(state));
  drawReference(pen, now, (place) => place);

  const [x, y, tilt] = roles(now.state);
  // The rotor that rolls it to the right is the left one.
  const rolls = stage.scene.levers[0]?.push ?? [];
  pen.at([x, y], tilt, arm, () => {
    pen.line([[-1, 0.18], [-1, 0], [1, 0], [1, 0.18]], { ...ink, width: 3 });
    pen.draw("M-.25 -.1L-.45 -.45M.25 -.1L.45 -.45", ink);
    pen.box([-0.38, -0.2], [0.38, 0.2], body(now), 0.15);
    for (const side of [-1, 1]) {
      const rotor = rolls.findIndex((way) => way * side < 0);
      pen.box([side - 0.45, 0.17], [side + 0.45, 0.27], { fill: "--scene-ink", alpha: 0.7 }, 0.05);
      pen.arrow([side, 0.4], [side, 0.4 + 0.7 * (1 + (rotor < 0 ? along(control, 1) : effort(control, rotor)))], force);
    }
  });
}

const middle = [0, 1, 2].map((k) => (low[k] + high[k]) / 2);
const radius = Math.hypot(...middle.map((centre, k) => high[k] - centre));

/**
 * Returns where a point is seen from a camera in front of the room, a little above it and to its right.
 * @param {number[]} point
 */
function project(point) {
  const [x, y, z] = middle.map((centre, k) => (point[k] - centre) / radius);
  const [right, back] = turned([x, y], -0.3);
  const [depth, up] = turned([back, z], 0.33);
  return [right, up].map((value) => value / (1 + depth / 7));
}

/** @type {(point: number[], angle: number) => number[]} */
const turned = ([a, b], angle) => [a * Math.cos(angle) - b * Math.sin(angle), a * Math.sin(angle) + b * Math.cos(angle)];

/** @type {Painter} Its z is up, and its angles are roll about x, then pitch about y, then yaw about z. */
export function paintQuadrotor(context, shot) {
  const { now, control } = shot;
  const pen = new Pen(context, "--sky");
  /** @type {(z: number) => number[][]} */
  const level = (z) => [[low[0], low[1]], [high[0], low[1]], [high[0], high[1]], [low[0], high[1]]].map(([x, y]) => project([x, y, z]));
  const [floor, ceiling] = [level(low[2]), level(high[2])];
  const [min, max] = [Math.min, Math.max].map((pick) => [0, 1].map((k) => pick(...[...floor, ...ceiling].map((corner) => corner[k]))));
  pen.fit(min, max, 18);

  pen.line(floor, { fill: "--verge" });
  for (const x of marks(low[0], high[0], 4)) pen.line([low[1], high[1]].map((y) => project([x, y, low[2]])), { stroke: "--line-strong", alpha: 0.6 });
  for (const y of marks(low[1], high[1], 4)) pen.line([low[0], high[0]].map((x) => project([x, y, low[2]])), { stroke: "--line-strong", alpha: 0.6 });
  for (const edges of [[...floor, floor[0]], [...ceiling, ceiling[0]], ...floor.map((corner, k) => [corner, ceiling[k]])]) pen.line(edges, limit);
  drawTrail(pen, shot, kept, ({ state }) => project(roles(state)));
  drawReference(pen, now, project);

  const [x, y, z, roll, pitch, yaw] = roles(now.state);
  const arm = stage.scene.length / 2 || radius / 11;
  /** @type {(part: number[], height?: number) => number[]} Places a point of the airframe, given in arms, or its shadow. */
  const place = ([ahead, left, above], height) => {
    const [side, lifted] = turned([left, above], roll);
    const [up, forward] = turned([lifted, ahead], pitch);
    const [east, north] = turned([forward, side], yaw);
    return project([x + arm * east, y + arm * north, height ?? z + arm * up]);
  };
  /** @type {(centre: number[], size: number, height?: number) => number[][]} */
  const disc = ([a, b, c], size, height) => Array.from({ length: 20 }, (_, k) => turned([size, 0], (k * Math.PI) / 10)).map(([u, v]) => place([a + u, b + v, c], height));
  const rotors = [[1, 1], [-1, 1], [-1, -1], [1, -1]].map(([a, b]) => [0.8 * a, 0.8 * b, 0.12]);

  for (const rotor of rotors) pen.line(disc(rotor, 0.55, low[2]), { fill: "--scene-ink", alpha: 0.16 });
  pen.line([place([0, 0, 0], low[2]), place([0, 0, 0])], { stroke: "--muted", dash: [2, 4] });
  for (const rotor of rotors) {
    pen.line([place([0, 0, 0]), place(rotor)], { ...ink, width: 3 });
    pen.line(disc(rotor, 0.55), { ...body(now), alpha: 0.85 });
  }
  pen.dot(place([0, 0, 0]), 5, { fill: "--scene-ink" });
  pen.arrow(place([0, 0, 0.3]), place([0, 0, 1.5 + along(control, 2)]), force);
}
