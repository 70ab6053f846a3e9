// The form for a new run: rows that are named after a state follow its name as it is typed.
import { findAll } from "./dom.js";

for (const mirror of findAll("[data-mirror]", HTMLElement)) {
  const name = document.getElementById(mirror.dataset.mirror ?? "");
  if (name instanceof HTMLInputElement) name.addEventListener("input", () => (mirror.textContent = name.value));
}
