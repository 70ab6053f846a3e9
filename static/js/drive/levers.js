// The driver's levers, from their keys or their buttons.
import { findAll } from "../dom.js";
import { stage } from "../replay/stage.js";

/** @type {Record<string, string>} */
const arrows = { ArrowLeft: "←", ArrowRight: "→", ArrowDown: "↓", ArrowUp: "↑" };
/** @type {Record<string, string>} What letters stand for, where no lever has them. */
const twins = { A: "←", D: "→", S: "↓", W: "↑" };

export class Levers {
  /** @type {Map<string | number, HTMLElement>} The button of each key or finger that is down. */
  #held = new Map();
  /** @type {HTMLElement[]} */
  #tapped = [];
  #buttons = findAll(".steer", HTMLButtonElement);
  #onTurn;

  /** @param {() => void} onTurn */
  constructor(onTurn) {
    this.#onTurn = onTurn;
    const buttonOf = (/** @type {string} */ key) => this.#buttons.find((button) => button.dataset.key === key);
    addEventListener("keydown", (event) => {
      const key = arrows[event.key] ?? event.key.toUpperCase();
      const button = buttonOf(key) ?? buttonOf(twins[key]);
      if (!button || !isFree(event)) return;
      event.preventDefault();
      if (!event.repeat) this.#hold(event.code, button);
    });
    addEventListener("keyup", (event) => this.#release(event.code));
    addEventListener("blur", () => [...this.#held.keys()].forEach((holder) => this.#release(holder)));

    for (const button of this.#buttons) {
      button.addEventListener("pointerdown", (event) => {
        button.setPointerCapture(event.pointerId);
        this.#hold(event.pointerId, button);
      });
      for (const type of /** @type {const} */ (["pointerup", "pointercancel"])) button.addEventListener(type, (event) => this.#release(event.pointerId));
      button.addEventListener("contextmenu", (event) => event.preventDefault());
      // A click with no pointer comes from Enter, Space or a screen reader.
      button.addEventListener("click", (event) => {
        if (event.detail > 0) return;
        this.#hold("click", button);
        this.#release("click");
      });
    }
  }

  /** Returns for each lever the side, −1 or 1, that was held last or else tapped since the last call, or 0. */
  take() {
    const sides = stage.scene.levers.map(() => 0);
    for (const { dataset } of [...this.#tapped.splice(0), ...this.#held.values()]) sides[Number(dataset.lever)] = Number(dataset.side);
    return sides;
  }

  /**
   * @param {string | number} holder
   * @param {HTMLElement} button
   */
  #hold(holder, button) {
    this.#held.set(holder, button);
    this.#tapped.push(button);
    this.#reflect();
    this.#onTurn();
  }

  /** @param {string | number} holder */
  #release(holder) {
    this.#held.delete(holder);
    this.#reflect();
  }

  #reflect() {
    for (const button of this.#buttons) button.classList.toggle("held", [...this.#held.values()].includes(button));
  }
}

/**
 * Returns the controls that the levers ask for.
 * @param {number[]} sides
 */
export function desiredBy(sides) {
  const { rest, levers } = stage.scene;
  return stage.controls.map(({ min, max }, j) => {
    const share = levers.reduce((sum, { push }, k) => sum + sides[k] * push[j], 0);
    const limit = share > 0 ? max : min;
    return Math.abs(share) >= 1 ? limit : rest[j] + Math.abs(share) * (limit - rest[j]);
  });
}

/**
 * Tells that neither the browser nor the element in focus has a use for a key.
 * @param {KeyboardEvent} event
 */
export function isFree({ target, defaultPrevented, ctrlKey, metaKey, altKey }) {
  return !(defaultPrevented || ctrlKey || metaKey || altKey || (target instanceof Element && target.matches("select, [type=range]")));
}
