// The page on which the visitor steers the plant.
import { find, findAll } from "./dom.js";
import { showDashboard } from "./drive/dashboard.js";
import { Journey } from "./drive/journey.js";
import { desiredBy, isFree, Levers } from "./drive/levers.js";
import { SetMap } from "./map/set-map.js";
import { createViewport } from "./map/slicer.js";
import { isLane, stage } from "./replay/stage.js";
import { Trace } from "./replay/trace.js";
import { createScene } from "./scene/view.js";

/** A drive that nobody steers stops asking the server. */
const idleMilliseconds = 60_000;
const longestTick = 0.25;
/** A plant that takes seconds for a step is sped up to this many steps a second. */
const leastSteps = 4;
const speed = Math.max(1, leastSteps * stage.dt);

const trace = new Trace(new SetMap(find("#set", HTMLElement), createViewport()));
const showScene = createScene(find("#scene", HTMLCanvasElement), true);
const filter = find("#filter", HTMLInputElement);
const guard = find("#guard", HTMLSelectElement);
const sliders = findAll("#stress input", HTMLInputElement);
const panel = find("#halt", HTMLElement);
const goButton = find("#go", HTMLButtonElement);
const pauseButton = find("#pause", HTMLButtonElement);
// A last try to steer back must not start a new drive.
const levers = new Levers(() => journey.lost || go());
let journey = new Journey();
let request = 0;
let lastTouched = 0;

function show() {
  const { frames, position } = journey;
  showScene(frames, position, frames[Math.ceil(position)].control);
  trace.show(frames, position);
  showDashboard(journey);
}

function readInput() {
  const sides = levers.take();
  if (sides.some(Boolean)) lastTouched = performance.now();
  const [noise, delay, mismatch] = sliders.map((slider) => slider.valueAsNumber);
  return { desired: desiredBy(sides), filter: filter.checked, shield: guard.value === "shield", noise: noise / 100, delay, mismatch: mismatch / 100 };
}

/** @param {number} before */
function tick(before) {
  const now = performance.now();
  journey.advance(speed * Math.min((now - before) / 1000, longestTick), readInput);
  show();
  if (journey.failure) halt(`The drive has stopped: ${journey.failure}.`, "Try again");
  else if (journey.lost) halt(`The ${stage.noun} has left ${journey.departures ? `the ${isLane ? "lane" : "safe set"}, and ` : ""}the range that its model covers.`, "Drive again");
  else if (now - lastTouched > idleMilliseconds) pause();
  else request = requestAnimationFrame(() => tick(now));
}

function go() {
  if (panel.hidden) return;
  if (journey.lost) journey = new Journey();
  journey.failure = "";
  if (document.activeElement === goButton) find("#road", HTMLElement).focus({ preventScroll: true });
  panel.hidden = true;
  pauseButton.disabled = false;
  lastTouched = performance.now();
  tick(lastTouched);
}

/**
 * @param {string} reason
 * @param {string} offer
 */
function halt(reason, offer) {
  cancelAnimationFrame(request);
  if (document.activeElement === pauseButton) find("#road", HTMLElement).focus({ preventScroll: true });
  panel.hidden = false;
  pauseButton.disabled = true;
  find("#halt-text", HTMLElement).textContent = reason;
  goButton.textContent = offer;
}

function pause() {
  if (panel.hidden) halt("Paused.", "Drive on");
}

function restart() {
  journey = new Journey();
  go();
}

/** @type {Record<string, () => void>} */
const shortcuts = { " ": () => (panel.hidden ? pause() : go()), f: () => filter.click(), r: restart };

addEventListener("keydown", (event) => {
  const act = shortcuts[event.key.toLowerCase()];
  const pressesSomething = event.key === " " && event.target instanceof Element && event.target.matches("button:not(.steer), input");
  if (!act || !isFree(event) || pressesSomething) return;
  event.preventDefault();
  if (!event.repeat) act();
});
document.addEventListener("visibilitychange", pause);
for (const slider of sliders) {
  slider.addEventListener("input", () => {
    find("output", HTMLOutputElement, slider.parentElement ?? document).value = slider.value;
    guard.value = "shield";
  });
}
// The arrow keys are for driving, so a choice by the pointer gives them back.
for (const choice of [guard, ...sliders]) {
  choice.addEventListener("change", () => choice.matches(":hover") && find("#road", HTMLElement).focus({ preventScroll: true }));
}
goButton.addEventListener("click", go);
pauseButton.addEventListener("click", pause);
find("#again", HTMLButtonElement).addEventListener("click", restart);
show();
