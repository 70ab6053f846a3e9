// Wheel, drag, pinch and keys on a map.

/** @import { Viewport } from "./viewport.js" */
/**
 * @typedef {object} Pointing Places run from [0, 0] at the lower left to [1, 1].
 * @property {(place: number[] | null, byKeyboard?: boolean) => void} hover
 * @property {(place: number[]) => void} pick
 */

const dragPixels = 6;
const fingerPixels = 24;
/** @type {Record<string, number[]>} */
const arrows = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowDown: [0, -1], ArrowUp: [0, 1] };
/** @type {Record<string, number>} */
const zoomKeys = { "+": 2, "=": 2, "-": 0.5, 0: 0 };

/**
 * @param {HTMLElement} plot
 * @param {Viewport} viewport
 * @param {Pointing} pointing
 */
export function followPointer(plot, viewport, { hover, pick }) {
  /** @type {Map<number, PointerEvent>} */
  const pressed = new Map();
  let travelled = 0;
  /** @type {PointerEvent | null} */
  let lastTap = null;

  /** @param {MouseEvent} event */
  const placeOf = (event) => {
    const box = plot.getBoundingClientRect();
    return [(event.clientX - box.left) / box.width, (box.bottom - event.clientY) / box.height];
  };

  plot.addEventListener("wheel", (event) => {
    if (event.deltaY >= 0 && !viewport.zoomed) return; // the page scrolls on
    event.preventDefault();
    viewport.zoom(Math.exp(-event.deltaY * (event.deltaMode ? 0.06 : 0.003)), placeOf(event));
  }, { passive: false });

  plot.addEventListener("pointerdown", (event) => {
    if (event.button !== 0) return;
    if (pressed.size === 0) travelled = 0;
    pressed.set(event.pointerId, event);
    plot.setPointerCapture(event.pointerId);
  });

  plot.addEventListener("pointermove", (event) => {
    const before = pressed.get(event.pointerId);
    if (!before) return hover(placeOf(event));
    pressed.set(event.pointerId, event);
    travelled += distance(before, event);
    if (travelled < dragPixels) return;
    hover(null);
    const other = [...pressed.values()].find((finger) => finger !== event);
    if (other) return viewport.zoom(distance(event, other) / (distance(before, other) || 1), placeOf(other));
    const to = placeOf(event);
    viewport.pan(placeOf(before).map((from, k) => from - to[k]));
  });

  plot.addEventListener("pointerup", (event) => {
    if (!pressed.delete(event.pointerId) || travelled >= dragPixels) return;
    hover(placeOf(event));
    // A finger cannot hover, so its first tap only reads the state.
    if (event.pointerType !== "touch" || (lastTap && distance(lastTap, event) < fingerPixels)) pick(placeOf(event));
    lastTap = event;
  });
  plot.addEventListener("pointercancel", (event) => pressed.delete(event.pointerId));
  plot.addEventListener("pointerleave", (event) => event.pointerType === "mouse" && hover(null));
}

/**
 * The arrows move a cursor, which pushes the window along at its edges.
 * @param {HTMLElement} plot
 * @param {Viewport} viewport
 * @param {Pointing} pointing
 */
export function followKeys(plot, viewport, { hover, pick }) {
  let cursor = [0.5, 0.5];
  plot.addEventListener("keydown", (event) => {
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    if (event.key in arrows) {
      const wanted = cursor.map((t, k) => t + arrows[event.key][k] * (event.shiftKey ? 0.1 : 0.02));
      cursor = wanted.map((t) => Math.min(Math.max(t, 0.02), 0.98));
      viewport.pan(wanted.map((t, k) => t - cursor[k]));
    } else if (event.key in zoomKeys) {
      viewport.zoom(zoomKeys[event.key], cursor);
    } else if (event.key === "Enter") {
      pick(cursor);
    } else {
      return;
    }
    event.preventDefault();
    hover(cursor, true);
  });
  plot.addEventListener("focus", () => plot.matches(":focus-visible") && hover(cursor, true));
  plot.addEventListener("blur", () => hover(null));
}

/**
 * @param {MouseEvent} a
 * @param {MouseEvent} b
 */
function distance(a, b) {
  return Math.hypot(a.clientX - b.clientX, a.clientY - b.clientY);
}
