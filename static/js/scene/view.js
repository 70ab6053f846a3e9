// The canvas of a scene, and the painter of each kind that replay.Scene names.
import { frameAt, stage } from "../replay/stage.js";
import { onThemeChange } from "../theme.js";
import { paintConverter } from "./converter.js";
import { paintCars, paintLane } from "./lane.js";
import { paintCartPole, paintPendulum } from "./pendulum.js";
import { paintBoat, paintPlane, paintPortrait } from "./plane.js";
import { paintPlanarQuadrotor, paintQuadrotor } from "./quadrotor.js";

/** @import { Frame } from "../replay/stage.js" */
/**
 * @typedef {object} Shot
 * @property {Frame[]} frames
 * @property {number} position Where the present is among them.
 * @property {Frame} now
 * @property {number[]} control
 * @property {boolean} driven Has a car drive up the view, so that left is left.
 */
/** @typedef {(context: CanvasRenderingContext2D, shot: Shot) => void} Painter */

/** @type {Record<string, Painter>} */
const painters = {
  lane: paintLane,
  road: paintLane,
  cars: paintCars,
  pendulum: paintPendulum,
  cartpole: paintCartPole,
  boat: paintBoat,
  plane: paintPlane,
  "planar-quadrotor": paintPlanarQuadrotor,
  quadrotor: paintQuadrotor,
  converter: paintConverter,
  portrait: paintPortrait,
};

/**
 * Returns the function that shows a position among frames, with the control that acts there.
 * @param {HTMLCanvasElement} canvas
 * @param {boolean} driven
 */
export function createScene(canvas, driven) {
  /** @type {Shot | null} */
  let shot = null;
  const draw = () => {
    const context = canvas.getContext("2d");
    if (context && shot && canvas.width > 0) painters[stage.scene.kind](context, shot);
  };
  new ResizeObserver(() => {
    canvas.width = Math.round(canvas.clientWidth * devicePixelRatio);
    canvas.height = Math.round(canvas.clientHeight * devicePixelRatio);
    draw();
  }).observe(canvas);
  onThemeChange(draw);
  return (/** @type {Frame[]} */ frames, /** @type {number} */ position, /** @type {number[]} */ control) => {
    shot = { frames, position, now: frameAt(frames, position), control, driven };
    draw();
  };
}
