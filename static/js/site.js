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

// The first file input takes a drop anywhere: the browser would open the file, and lose the form.
const fileInputs = findAll("input[type=file]", HTMLInputElement);
for (const type of fileInputs.length > 0 ? /** @type {const} */ (["dragover", "dragleave", "drop"]) : []) {
  addEventListener(type, (event) => {
    if (!event.dataTransfer?.types.includes("Files")) return;
    event.preventDefault();
    const [input] = fileInputs;
    input.closest("label")?.classList.toggle("dragging", type === "dragover");
    if (type !== "drop") return;
    input.files = event.dataTransfer.files;
    input.dispatchEvent(new Event("change", { bubbles: true }));
  });
}

// After Back, choosing the same file again must count as a change.
addEventListener("pageshow", () => {
  for (const input of fileInputs) if ("submit" in input.dataset) input.value = "";
});

findAll("[aria-invalid=true]", HTMLElement)[0]?.focus();
