// Scenes in the plane of two states: a boat, an aeroplane, and the phase portrait of any plant.
import { label, within } from "../format.js";
import { roles, stage } from "../replay/stage.js";
import { along, body, drawField, drawReference, drawTrail, force, high, low, marks, plane } from "./parts.js";
import { Pen } from "./pen.js";

/** @import { Painter, Shot } from "./view.js" */

const kept = 400;
// Both point along x, and are two units long.
const hull = "M1 0Q.35 .5 -.85 .38Q-1 0 -.85 -.38Q.35 -.5 1 0Z";
const wings = "M1 0Q.9 .13 .35 .14L-.1 1H-.3L-.15 .14L-.7 .09L-.9 .42H-1L-.95 0L-1 -.42H-.9L-.7 -.09L-.15 -.14L-.3 -1H-.1L.35 -.14Q.9 -.13 1 0Z";

/**
 * Draws the land, the trail and the reference of a chart that is to scale.
 * @param {CanvasRenderingContext2D} context
 * @param {Shot} shot
 * @param {[string, string]} colours Of what is safe, and what is not.
 */
function drawChart(context, shot, [free, blocked]) {
  const pen = new Pen(context, blocked);
  pen.fit(low, high, 16);
  drawField(pen, free, blocked);
  drawTrail(pen, shot, kept, ({ state }) => roles(state));
  drawReference(pen, shot.now, (point) => point);
  return pen;
}

/** @type {Painter} */
export function paintBoat(context, shot) {
  const { frames, position, now, control } = shot;
  const pen = drawChart(context, shot, ["--water", "--shore"]);
  const [x, y] = roles(now.state);
  // The model has no heading, so the bow points along the last part of the trail.
  const earlier = frames.slice(Math.max(0, Math.floor(position) - kept), Math.ceil(position)).map(({ state }) => roles(state));
  const [x0, y0] = earlier.findLast(([a, b]) => Math.hypot(x - a, y - b) > 10 * pen.pixel) ?? [x - 1, y];
  pen.arrow([x, y], [x + 34 * pen.pixel * along(control, 0), y + 34 * pen.pixel * along(control, 1)], force);
  pen.at([x, y], Math.atan2(y - y0, x - x0), 13 * pen.pixel, () => {
    pen.draw(hull, body(now));
    pen.box([-0.5, -0.18], [0.15, 0.18], { fill: "--glass" }, 0.08);
  });
}

/** @type {Painter} */
export function paintPlane(context, shot) {
  const pen = drawChart(context, shot, ["--sky", "--no-go"]);
  const [x, y, heading] = roles(shot.now.state);
  pen.at([x, y], heading, 14 * pen.pixel, () => pen.draw(wings, body(shot.now)));
}

/** @type {(roles: number[]) => number[]} A single state moves along a line. */
const place = ([x, y = 0.5]) => [x, y];

/** @type {Painter} */
export function paintPortrait(context, shot) {
  const pen = new Pen(context, "--surface");
  const [min, max] = plane;
  const size = max.map((end, k) => end - min[k]);
  pen.fit([min[0] - (36 / pen.width) * size[0], min[1] - (24 / pen.height) * size[1]], [max[0], max[1] + (10 / pen.height) * size[1]], 18, true);
  drawField(pen, "--sky", "--no-go");

  const [across, up] = stage.scene.roles.map((i) => stage.states[i]);
  for (const x of marks(min[0], max[0], 3)) pen.text(within(x, size[0]), [x, min[1]], { shift: [0, 12] });
  pen.text(label(across), [max[0], min[1]], { align: "right", shift: [0, 27], ink: "--text" });
  if (up) {
    for (const y of marks(min[1], max[1], 3)) pen.text(within(y, size[1]), [min[0], y], { align: "right", shift: [-7, 0] });
    pen.text(label(up), [min[0], max[1]], { align: "left", shift: [0, -12], ink: "--text" });
  }

  const flow = stage.scene.flow ?? [];
  const fastest = Math.max(...flow.map(([, way]) => Math.hypot(...way)));
  for (const [from, way] of flow) {
    const reach = 0.028 / Math.sqrt(Math.hypot(...way) * fastest); // the root lets slow parts show their way
    const [tail, head] = [-reach, reach].map((t) => from.map((share, k) => min[k] + (share + t * way[k]) * size[k]));
    pen.arrow(tail, head, { stroke: "--muted", alpha: 0.6 });
  }
  drawTrail(pen, shot, kept, ({ state }) => place(roles(state)));
  drawReference(pen, shot.now, place);
  pen.dot(place(roles(shot.now.state)), 6, body(shot.now));
}
