// The form for a new run. As it is typed, the server reviews it: each mistake
// appears beside its field, and the preview shows what the model does.
import { address, find, findAll, readJSON } from "./dom.js";

const form = find("#run-form", HTMLFormElement);
// Each review carries the networks, so a large one waits for a longer rest.
const carried = findAll("input[type=hidden]", HTMLInputElement, form).reduce((sum, input) => sum + input.value.length, 0);
const restMilliseconds = 250 + carried / 4000;
let timer = 0;
let underWay = false;
let outdated = false;

/** @param {string} name */
function control(name) {
  return find(`[name="${CSS.escape(name)}"]`, HTMLElement, form);
}

/** @param {number} delay */
function reviewAfter(delay) {
  clearTimeout(timer);
  outdated = true;
  find("#preview", HTMLElement).ariaBusy = "true";
  timer = setTimeout(review, delay);
}

/** Keeps one request under way at most, and shows no answer that typing has overtaken. */
async function review() {
  if (underWay) return;
  [underWay, outdated] = [true, false];
  const response = await fetch(address("/new/review"), { method: "POST", body: new FormData(form) }).catch(() => null);
  const text = response?.ok ? await response.text() : "";
  underWay = false;
  if (outdated) return reviewAfter(restMilliseconds);
  const preview = find("#preview", HTMLElement);
  preview.ariaBusy = "false";
  if (!text) return preview.replaceChildren("The server gave no preview. It is asked again at the next change.");
  const answer = new DOMParser().parseFromString(text, "text/html");
  preview.replaceChildren(...find("#preview", HTMLElement, answer).children);
  showMistakes(findAll("#found > *", HTMLElement, answer));
  followDoubts(preview);
  showRanges(readJSON("#ranges", answer));
}

/**
 * An equation that is yet to be written is no mistake until the form is sent.
 * @param {Element} input
 */
function isUnwritten(input) {
  return input instanceof HTMLInputElement && input.value === "" && input.matches(".equation > :not([aria-invalid])");
}

/** @param {HTMLElement[]} mistakes */
function showMistakes(mistakes) {
  const placed = mistakes.flatMap((mistake) => {
    const input = form.querySelector(`[name="${CSS.escape(mistake.dataset.field ?? "")}"]:not([type=hidden], [type=file])`);
    return input && !isUnwritten(input) ? [{ mistake, input }] : [];
  });
  for (const old of findAll("[data-field], #mistakes", HTMLElement, form)) old.remove();
  for (const input of findAll("[aria-invalid]", HTMLElement, form)) input.ariaInvalid = null;
  for (const { mistake, input } of placed) {
    input.closest(".field, .input-row, .list-heading")?.append(mistake);
    input.ariaInvalid = "true";
    input.setAttribute("aria-describedby", mistake.id);
  }
}

/**
 * The warnings that held a run back stay in place, so that nothing shifts, and fade once they are met.
 * @param {HTMLElement} preview
 */
function followDoubts(preview) {
  if (!preview.querySelector(".portrait")) return;
  for (const doubt of findAll("#doubts [data-code]", HTMLElement)) {
    const same = findAll(`.notice:has([data-code="${doubt.dataset.code}"])`, HTMLElement, preview);
    doubt.closest(".notice")?.classList.toggle("met", same.length === 0);
    for (const twin of same) twin.hidden = true;
  }
}

/** @param {number[][]} ranges What an empty range stands for: those of the states, then of the controls. */
function showRanges(ranges) {
  findAll(".input-row:is(.state, .control)", HTMLElement, form).forEach((row, i) => {
    findAll("[name$='.min'], [name$='.max']", HTMLInputElement, row).forEach((input, end) => (input.placeholder = String(ranges[i][end])));
  });
}

/** The switch for the way between samples follows the obstacles, until it is set by hand. */
function followObstacles() {
  const [segments, chosen] = ["safe.segments", "safe.segments.chosen"].map((name) => find(`[name="${name}"]`, HTMLInputElement, form));
  const obstacles = findAll("[name='safe.avoid'], [name='safe.where']", HTMLTextAreaElement, form);
  segments.addEventListener("input", () => (chosen.value = "on"));
  for (const field of obstacles) {
    field.addEventListener("input", () => {
      if (!chosen.value) segments.checked = obstacles.some(({ value }) => value.trim() !== "");
    });
  }
}

function start() {
  for (const mirror of findAll("[data-mirror]", HTMLElement)) {
    const name = control(mirror.dataset.mirror ?? "");
    if (name instanceof HTMLInputElement) name.addEventListener("input", () => (mirror.textContent = name.value));
  }
  form.addEventListener("click", ({ target }) => {
    if (target instanceof HTMLElement && target.dataset.focus) control(target.dataset.focus).focus();
  });
  followObstacles();
  form.addEventListener("input", ({ target }) => {
    if (!(target instanceof HTMLInputElement && target.type === "file")) reviewAfter(restMilliseconds);
  });
  reviewAfter(0);
}

if (document.querySelector("#preview")) start();
