// The page on which the visitor steers the car.
import { find } from "./dom.js";
import { showDashboard } from "./drive/dashboard.js";
import { Journey } from "./drive/journey.js";
import { isFree, Wheel } from "./drive/wheel.js";
import { SetMap } from "./map/set-map.js";
import { createViewport } from "./map/slicer.js";
import { Lane } from "./replay/lane.js";
import { stage } from "./replay/stage.js";
import { Trace } from "./replay/trace.js";

/** @import { Scene } from "./replay/stage.js" */

/** A drive that nobody steers stops asking the server. */
const idleMilliseconds = 60_000;
const longestTick = 0.25;

const viewport = createViewport();
const [limits] = viewport.space.controls;
const trace = new Trace(new SetMap(find("#set", HTMLElement), viewport));
const lane = new Lane(find("#lane", HTMLCanvasElement), /** @type {Scene} */ (stage.scene), true);
const filter = find("#filter", HTMLInputElement);
const panel = find("#halt", HTMLElement);
const goButton = find("#go", HTMLButtonElement);
const pauseButton = find("#pause", HTMLButtonElement);
// A last try to steer back must not start a new drive.
const wheel = new Wheel(() => journey.lost || go());
let journey = new Journey();
let request = 0;
let lastTouched = 0;

function show() {
  const { frames, position } = journey;
  const now = frames[Math.ceil(position)];
  lane.show({ frames, position, steering: now.steering, offLane: !now.in_lane });
  trace.show(frames, position);
  showDashboard(journey, limits);
}

function readInput() {
  const side = wheel.take();
  if (side) lastTouched = performance.now();
  return { steering: side > 0 ? limits.max : side < 0 ? limits.min : 0, filter: filter.checked };
}

/** @param {number} before */
function tick(before) {
  const now = performance.now();
  journey.advance(Math.min((now - before) / 1000, longestTick), readInput);
  show();
  if (journey.failure) halt(`The drive has stopped: ${journey.failure}.`, "Try again");
  else if (journey.lost) halt(`The car has left ${journey.departures ? "the lane, and " : ""}the range that its model covers.`, "Drive again");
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
goButton.addEventListener("click", go);
pauseButton.addEventListener("click", pause);
find("#again", HTMLButtonElement).addEventListener("click", restart);
show();
