// The C header on a result's page: its size, and one that is fitted to a budget.
import { address, find } from "./dom.js";

/** @param {HTMLFormElement} form */
export function offerHeader(form) {
  const size = find("#header-size", HTMLElement, form);
  fetch(address(size.dataset.source ?? "")).then(async (response) => (size.textContent = response.ok ? await response.text() : ""), () => {});
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    void downloadFitted(form);
  });
}

/**
 * Saves the header that fits, and says what it has kept of the set or why there is none.
 * @param {HTMLFormElement} form
 */
async function downloadFitted(form) {
  const [button, outcome] = [find("button", HTMLButtonElement, form), find("#fitted", HTMLElement, form)];
  /** @type {(text: string, failed?: boolean) => void} */
  const say = (text, failed = false) => {
    outcome.textContent = text;
    outcome.classList.toggle("error", failed);
  };
  button.disabled = true;
  say("Solving on coarser grids…");
  try {
    const response = await fetch(`${form.action}?max_bytes=${encodeURIComponent(find("input", HTMLInputElement, form).value)}`);
    if (response.ok) {
      const href = URL.createObjectURL(await response.blob());
      Object.assign(document.createElement("a"), { href, download: form.dataset.file }).click();
      URL.revokeObjectURL(href);
      say(response.headers.get("Corral-Fit") ?? "");
    } else {
      say(`No header was made: ${(await response.json()).error}.`, true);
    }
  } catch {
    say("The server gave no answer. Try again.", true);
  }
  button.disabled = false;
}
