// What every page does: the theme switch, and the behaviour that data attributes ask for.
import { find, findAll } from "./dom.js";
import { toggleTheme } from "./theme.js";

find("#theme", HTMLButtonElement).addEventListener("click", toggleTheme);

for (const button of findAll("[data-copy-link]", HTMLButtonElement)) {
  const text = find("span", HTMLElement, button);
  const resting = text.textContent;
  button.addEventListener("click", async () => {
    try {
      await navigator.clipboard.writeText(location.href);
    } catch {
      // Plain HTTP beyond loopback has no clipboard.
      prompt("Copy this link", location.href);
      return;
    }
    text.textContent = "Copied";
    setTimeout(() => (text.textContent = resting), 2000);
  });
}

for (const form of findAll("[data-confirm]", HTMLFormElement)) {
  form.addEventListener("submit", (event) => {
    if (!confirm(form.dataset.confirm)) event.preventDefault();
  });
}

for (const control of findAll("[data-submit]", HTMLElement)) {
  control.addEventListener("change", () => {
    const form = control.closest("form");
    const button = control.dataset.submit;
    form?.requestSubmit(button ? find(button, HTMLButtonElement, form) : null);
  });
}

// The file input covers its zone, so the browser takes the drop by itself.
for (const zone of findAll(".drop-zone", HTMLElement)) {
  for (const type of ["dragenter", "dragleave", "drop"]) {
    zone.addEventListener(type, () => zone.classList.toggle("dragging", type === "dragenter"));
  }
}

// After Back, choosing the same file again must count as a change.
addEventListener("pageshow", () => {
  for (const input of findAll("input[type=file][data-submit]", HTMLInputElement)) input.value = "";
});

findAll("[aria-invalid=true]", HTMLElement)[0]?.focus();
