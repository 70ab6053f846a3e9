// The form of a simulation.
import { find } from "../dom.js";

/**
 * Has a form show that its answer is awaited.
 * @param {HTMLFormElement} form
 */
export function showProgress(form) {
  const text = find("#run span", HTMLElement, form);
  /** @param {boolean} waiting */
  const show = (waiting) => {
    document.body.classList.toggle("simulating", waiting);
    text.textContent = waiting ? "Simulating…" : "Simulate";
  };
  form.addEventListener("submit", () => show(true));
  addEventListener("pageshow", (event) => event.persisted && show(false));
}

/**
 * Submits a form with another start.
 * @param {HTMLFormElement} form
 * @param {number[]} state
 */
export function startFrom(form, state) {
  const pick = find("#pick", HTMLInputElement, form);
  pick.value = state.join(",");
  pick.disabled = false;
  form.requestSubmit();
  pick.disabled = true;
}
