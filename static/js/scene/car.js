// A car from above.
import { colour } from "../theme.js";

/** @import { Scene } from "../replay/stage.js" */

/**
 * Draws the car over exactly the rectangle that must stay in the lane: from
 * the origin, the middle of its rear, along x. The context's unit is the metre.
 * @param {CanvasRenderingContext2D} context
 * @param {Scene} scene
 * @param {string} paint A colour's token.
 * @param {number} [steering] Radians to the left, for a car that is steered.
 */
export function drawCar(context, { length, width }, paint, steering) {
  /** @type {(token: string, x: number, y: number, long: number, wide: number, radii: number | number[]) => void} In lengths and widths of the car. */
  const part = (token, x, y, long, wide, radii) => {
    context.fillStyle = colour(token);
    context.beginPath();
    context.roundRect(x * length, (y - wide / 2) * width, long * length, wide * width, [radii].flat().map((radius) => radius * width));
    context.fill();
  };

  part(paint, 0, 0, 1, 1, [0.12, 0.22, 0.22, 0.12]);
  part("--glass", 0.14, 0, 0.56, 0.66, [0.12, 0.2, 0.2, 0.12]);
  part(paint, 0.25, 0, 0.31, 0.58, 0.06);
  for (const side of [-1, 1]) {
    part("--glass", 0.955, 0.27 * side, 0.018, 0.17, 0.02);
    part("--tail-light", 0.008, 0.3 * side, 0.016, 0.18, 0.02);
    for (const [place, angle] of [[0.17, 0], [0.8, steering ?? 0]]) {
      context.save();
      context.translate(place * length, 0.425 * side * width);
      context.rotate(angle);
      part("--tyre", -0.075, 0, 0.15, 0.11, 0.03);
      context.restore();
    }
  }
  if (steering === undefined) return;

  // A few degrees hardly show on a wheel, so a ray carries them ahead.
  context.save();
  context.translate(length, 0);
  context.rotate(steering);
  context.globalAlpha = 0.75;
  part(paint, 0.02, 0, 0.36, 0.02, 0.01);
  context.beginPath();
  for (const [x, y] of [[0.41, 0], [0.36, 0.06], [0.36, -0.06]]) context.lineTo(x * length, y * width);
  context.fill();
  context.restore();
}
