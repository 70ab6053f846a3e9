// Play, pause, scrub and speed: the one clock that every view of a replay follows.
import { find } from "../dom.js";

/** A longer wait between frames, as in a hidden tab, is not played. */
const longestTick = 0.25;

export class Transport {
  /** Counts frames, and may lie between two. */
  position = 0;
  #button = find("#play", HTMLButtonElement);
  #slider = find("#scrub", HTMLInputElement);
  #speed = find("#speed", HTMLSelectElement);
  #clock = find("#clock", HTMLElement);
  #last = Number(this.#slider.max);
  #request = 0;
  #interval;
  #show;

  /**
   * @param {number} interval The seconds between frames.
   * @param {(position: number) => void} show
   */
  constructor(interval, show) {
    this.#interval = interval;
    this.#show = show;
    find("#duration", HTMLElement).textContent = ` of ${this.#time(this.#last)} s`;
    this.#button.addEventListener("click", () => this.#toggle());
    this.#slider.addEventListener("input", () => this.seek(this.#slider.valueAsNumber));
    addEventListener("keydown", (event) => this.#press(event));
  }

  play() {
    this.pause();
    if (this.position === this.#last) this.#move(0);
    let before = performance.now();
    const tick = () => {
      const now = performance.now();
      const seconds = Math.min((now - before) / 1000, longestTick) * Number(this.#speed.value);
      before = now;
      this.#move(this.position + seconds / this.#interval);
      if (this.position === this.#last) this.pause();
      else this.#request = requestAnimationFrame(tick);
    };
    this.#button.ariaPressed = "true";
    tick();
  }

  pause() {
    cancelAnimationFrame(this.#request);
    this.#button.ariaPressed = "false";
  }

  /** @param {number} position */
  seek(position) {
    this.pause();
    this.#move(position);
  }

  #toggle() {
    if (this.#button.ariaPressed === "true") this.seek(Math.round(this.position));
    else this.play();
  }

  /** @param {number} position */
  #move(position) {
    this.position = Math.min(Math.max(position, 0), this.#last);
    this.#slider.valueAsNumber = Math.round(this.position);
    const [now, end] = [this.position, this.#last].map((frames) => this.#time(frames));
    // Figure spaces keep the clock's width, and so the slider's.
    this.#clock.textContent = `${now.padStart(end.length, "\u2007")} s`;
    this.#slider.ariaValueText = `${now} seconds`;
    this.#show(this.position);
  }

  /**
   * Prints the seconds at a position, with the digits that tell frames apart.
   * @param {number} position
   */
  #time(position) {
    const decimals = Math.min(Math.max(0, Math.ceil(-Math.log10(this.#interval) - 1e-9)), 12);
    return (position * this.#interval).toFixed(decimals);
  }

  /**
   * Takes the keys that the element in focus has no use for.
   * @param {KeyboardEvent} event
   */
  #press(event) {
    const { target, key } = event;
    if (event.defaultPrevented || event.ctrlKey || event.metaKey || event.altKey || !(target instanceof Element)) return;
    if (target.closest("form, select") || (target.matches("input") && key.startsWith("Arrow"))) return;
    if (key === " " && !target.matches("button")) {
      this.#toggle();
    } else if (key === "ArrowLeft" || key === "ArrowRight") {
      this.seek(Math.round(this.position) + (key === "ArrowLeft" ? -1 : 1) * (event.shiftKey ? 10 : 1));
    } else if (key === "<" || key === ">") {
      this.#speed.selectedIndex = Math.min(Math.max(this.#speed.selectedIndex + (key === "<" ? -1 : 1), 0), this.#speed.length - 1);
    } else {
      return;
    }
    event.preventDefault();
  }
}
