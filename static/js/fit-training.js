// Follows a training, and shows its result once it ends.
import { address, find } from "./dom.js";
import { number } from "./format.js";
import { reload } from "./reload.js";

const bar = find("#progress", HTMLProgressElement);

/** Returns the milliseconds to wait before asking again. */
async function refresh() {
  const response = await fetch(address(bar.dataset.source ?? "")).catch(() => null);
  if (!response?.ok) return 5000;
  if (response.status === 204) {
    reload();
    return 5000;
  }
  const { step, steps, loss } = await response.json();
  if (step > 0) {
    bar.value = step / steps;
    find("#step", HTMLElement).textContent = `${step.toLocaleString("en-GB")} of ${steps.toLocaleString("en-GB")}`;
    find("#loss", HTMLElement).textContent = number(loss);
  }
  return 400;
}

async function follow() {
  setTimeout(follow, await refresh());
}

follow();
