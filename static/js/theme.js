// Light and dark, and the colours of tokens.css for code that draws.

const root = document.documentElement;
const systemIsDark = matchMedia("(prefers-color-scheme: dark)");
const changes = new EventTarget();
/** @type {Map<string, string>} */
const resolved = new Map();

/**
 * Returns a token's present colour as "rgb(r, g, b)".
 * @param {string} token Such as "--accent".
 */
export function colour(token) {
  let value = resolved.get(token);
  if (!value) {
    // light-dark() is resolved only where a property uses it.
    const probe = root.appendChild(document.createElement("i"));
    probe.style.color = `var(${token})`;
    value = getComputedStyle(probe).color;
    probe.remove();
    resolved.set(token, value);
  }
  return value;
}

/** @param {() => void} listener */
export function onThemeChange(listener) {
  changes.addEventListener("change", listener);
}

/** Switches to the other theme. Switching to the system's own follows the system again. */
export function toggleTheme() {
  const system = systemIsDark.matches ? "dark" : "light";
  const next = (root.dataset.theme || system) === "dark" ? "light" : "dark";
  root.dataset.theme = next === system ? "" : next;
  changed();
  try {
    localStorage.setItem("theme", root.dataset.theme);
  } catch {
    // Storage is switched off, so the choice lasts for this page.
  }
}

function changed() {
  resolved.clear();
  changes.dispatchEvent(new Event("change"));
}

systemIsDark.addEventListener("change", changed);
