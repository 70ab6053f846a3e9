// The driver's steering, from the arrow keys or from two buttons.
import { find } from "../dom.js";

/** @type {Record<string, number>} */
const keys = { ArrowLeft: 1, ArrowRight: -1, a: 1, d: -1 };

export class Wheel {
  /** @type {Map<string | number, number>} The side of each key or finger that is down: 1 for left, −1 for right. */
  #held = new Map();
  #tapped = 0;
  #buttons = new Map([[1, find("#steer-left", HTMLButtonElement)], [-1, find("#steer-right", HTMLButtonElement)]]);
  #onTurn;

  /** @param {() => void} onTurn */
  constructor(onTurn) {
    this.#onTurn = onTurn;
    addEventListener("keydown", (event) => {
      const side = keys[event.key] ?? keys[event.key.toLowerCase()];
      if (!side || !isFree(event)) return;
      event.preventDefault();
      if (!event.repeat) this.#hold(event.code, side);
    });
    addEventListener("keyup", (event) => this.#release(event.code));
    addEventListener("blur", () => [...this.#held.keys()].forEach((holder) => this.#release(holder)));

    for (const [side, button] of this.#buttons) {
      button.addEventListener("pointerdown", (event) => {
        button.setPointerCapture(event.pointerId);
        this.#hold(event.pointerId, side);
      });
      for (const type of /** @type {const} */ (["pointerup", "pointercancel"])) button.addEventListener(type, (event) => this.#release(event.pointerId));
      button.addEventListener("contextmenu", (event) => event.preventDefault());
      // A click with no pointer comes from Enter, Space or a screen reader.
      button.addEventListener("click", (event) => {
        if (event.detail > 0) return;
        this.#hold("click", side);
        this.#release("click");
      });
    }
  }

  /** Returns the side held last, or else one that was tapped since the last call, or 0. */
  take() {
    const side = [...this.#held.values()].at(-1) ?? this.#tapped;
    this.#tapped = 0;
    return side;
  }

  /**
   * @param {string | number} holder
   * @param {number} side
   */
  #hold(holder, side) {
    this.#held.set(holder, side);
    this.#tapped = side;
    this.#reflect();
    this.#onTurn();
  }

  /** @param {string | number} holder */
  #release(holder) {
    this.#held.delete(holder);
    this.#reflect();
  }

  #reflect() {
    for (const [side, button] of this.#buttons) button.classList.toggle("held", [...this.#held.values()].includes(side));
  }
}

/**
 * Tells that neither the browser nor the element in focus has a use for a key.
 * @param {KeyboardEvent} event
 */
export function isFree({ target, defaultPrevented, ctrlKey, metaKey, altKey }) {
  return !(defaultPrevented || ctrlKey || metaKey || altKey || (target instanceof Element && target.matches("select, [type=range]")));
}
