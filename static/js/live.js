// Follows a run through its events, and opens its result when it ends.
import { find, findAll, readJSON } from "./dom.js";
import { LiveView } from "./live-view.js";

const tickMilliseconds = 60;
// Events come faster than the eye follows, so each tick shows only a part of those that wait.
const catchUpTicks = matchMedia("(prefers-reduced-motion: reduce)").matches ? 1 : 22;
const pollMilliseconds = 1500;

let run = readJSON("#run");
const api = `/api/v1/runs/${run.id}`;
const view = run.imported ? null : new LiveView(Boolean(run.settings.outer || run.settings.gap));
/** @type {import("./live-view.js").Progress[]} */
const waiting = [];
let perTick = 1;
let received = 0;
let connected = true;
let ended = false;
let outer = false;

function phase() {
  if (!connected) return "Connection lost. Trying again";
  if (waiting.length === 0 && (run.checking || ended)) return "Checking the proof";
  if (run.stopping) return "Stopping";
  if (run.state === "queued" && waiting.length === 0) return "Waiting for its turn";
  return outer ? "Bounding it from outside" : "Shrinking the set";
}

function tick() {
  const entries = waiting.splice(0, perTick);
  if (entries.length > 0) {
    view?.add(entries);
    outer = entries[entries.length - 1].outer;
  } else if (ended) {
    return location.replace(location.pathname);
  } else if (connected && run.state === "running" && !run.checking) {
    view?.advanceClock();
  }
  if (waiting.length === 0) perTick = 1;
  const heading = find("#phase", HTMLElement);
  if (heading.textContent !== phase()) heading.textContent = phase();
  setTimeout(tick, tickMilliseconds);
}

function listen() {
  const events = new EventSource(`${api}/events`);
  events.addEventListener("open", () => (connected = true));
  events.addEventListener("progress", (event) => {
    const entry = JSON.parse(event.data);
    if (entry.iteration <= received) return; // a new stream starts from the beginning
    received = entry.iteration;
    if (run.state === "queued") run.state = "running";
    perTick = Math.max(perTick, Math.ceil(waiting.push(entry) / catchUpTicks));
  });
  for (const end of ["done", "failed", "cancelled"]) {
    events.addEventListener(end, () => {
      events.close();
      ended = true;
    });
  }
  // The browser comes back by itself after a dropped connection, but not after a refusal.
  events.addEventListener("error", () => {
    connected = false;
    if (events.readyState === EventSource.CLOSED) setTimeout(listen, pollMilliseconds);
  });
}

/** Asks for what no event tells: a wait in the queue, the check, a deletion, and the workers. */
async function poll() {
  if (ended) return;
  try {
    const response = await fetch(api);
    if (response.ok) run = await response.json();
    if (response.status === 404) ended = true;
    for (const badge of findAll("#workers", HTMLElement)) showWorkers(badge, (await (await fetch("/healthz")).json()).workers);
  } catch {
    // The event stream reports a lost connection.
  }
  setTimeout(poll, pollMilliseconds);
}

/**
 * @param {HTMLElement} badge
 * @param {number} [count]
 */
function showWorkers(badge, count = 0) {
  badge.textContent = count === 1 ? "1 worker" : `${count || "No"} workers`;
  badge.className = `badge ${count ? "good" : "warn"}`;
  find("#no-workers", HTMLElement).hidden = count > 0 || run.checking;
}

for (const button of findAll("#stop", HTMLButtonElement)) {
  button.addEventListener("click", async () => {
    button.disabled = run.stopping = true;
    const response = await fetch(`${api}/cancel`, { method: "POST" }).catch(() => null);
    if (!response?.ok) button.disabled = run.stopping = false;
  });
}

history.replaceState(null, "", location.pathname);
listen();
tick();
void poll();
