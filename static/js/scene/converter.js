// A boost converter: its circuit, with the current's way lit, and a meter for each state.
import { roles, stage } from "../replay/stage.js";
import { body, effort, high, ink, limit, low, reading, target } from "./parts.js";
import { Pen } from "./pen.js";

/** @import { Painter } from "./view.js" */

const coil = "M0 1.7V3H1q.25 .8 .5 0q.25 .8 .5 0q.25 .8 .5 0q.25 .8 .5 0H4M0 1.3V0H4";
const branch = "M4 3V2.1M4 0V.9";
const load = "M4 3H5.1M5.7 3H9V2.2l.25 -.12l-.5 -.23l.5 -.23l-.5 -.24l.5 -.23l-.5 -.23l.25 -.12V0H4M7.2 3V1.65M7.2 1.35V0";
const plates = "M-.45 1.7H.45M-.22 1.3H.22M6.75 1.65H7.65M6.75 1.35H7.65M5.7 2.7V3.3";

/** @type {Painter} The switch is open where the first control is in the upper half of its range. */
export function paintConverter(context, { now, control }) {
  const pen = new Pen(context, "--sky");
  pen.fit([-0.8, -2.9], [9.8, 4], 14);
  const open = effort(control, 0) > 0;
  const values = roles(now.state);

  pen.draw(coil + (open ? load : `${branch}V2.1`), { stroke: "--road-track", width: 8, alpha: 0.7 });
  pen.draw(coil + branch + load, ink);
  pen.draw(plates, { ...ink, width: 3 });
  pen.draw("M5.1 2.7V3.3L5.7 3Z", { ...ink, fill: "--scene-ink" });
  pen.line([[4, 0.9], open ? [4.6, 1.95] : [4, 2.1]], { ...ink, width: 4 });
  for (const y of [0.9, 2.1]) pen.dot([4, y], 5, body(now));
  pen.text(open ? "open" : "closed", [4, 1.5], { align: "right", shift: [-12, 0], size: 12 });
  pen.text(reading(0, values[0]), [2, 3.4], { shift: [0, -12], ink: "--text", size: 12 });
  pen.text(reading(1, values[1]), [8.1, 3.4], { shift: [0, -12], ink: "--text", size: 12 });

  [-1.1, -2.35].forEach((y, role) => {
    /** @type {(value: number) => number} The safe range is the middle of a meter. */
    const at = (value) => Math.min(Math.max(2.6 + (5.8 * (value - low[role])) / (high[role] - low[role]), 2), 9);
    pen.text(stage.states[stage.scene.roles[role]].name, [1.7, y], { align: "right", ink: "--text", size: 12 });
    pen.box([2, y - 0.17], [9, y + 0.17], { fill: "--no-go" }, 0.1);
    pen.box([2.6, y - 0.17], [8.4, y + 0.17], { fill: "--water" });
    for (const end of [low[role], high[role]]) {
      pen.line([[at(end), y - 0.25], [at(end), y + 0.25]], { ...limit, dash: [] });
      pen.text(reading(role, end), [at(end), y - 0.25], { shift: [0, 9] });
    }
    if (now.reference) pen.dot([at(roles(now.reference)[role]), y], 9, { ...target, dash: [] });
    pen.dot([at(values[role]), y], 7, body(now));
  });
}
