// Follows a run, and opens its result when it ends. It asks again and again rather
// than hold a stream open, as a browser has only six connections for all its tabs.
import { address, find, findAll, readJSON } from "./dom.js";
import { LiveView } from "./live-view.js";

const tickMilliseconds = 60;
// Iterations come faster than the eye follows, so each tick shows only a part of those that wait,
// and of their frames: most of those come early, when the set changes most.
const catchUpTicks = matchMedia("(prefers-reduced-motion: reduce)").matches ? 1 : 10;
const [pollMilliseconds, idleMilliseconds] = [250, 2000];

let run = readJSON("#run");
const view = run.imported ? null : new LiveView(run);
/** @type {import("./bounds.js").Progress[]} */
const waiting = [];
const perTick = { entries: 1, frames: 1 };
let received = 0;
let connected = true;
let ended = false;

function phase() {
  if (!connected) return "Connection lost. Trying again";
  if (waiting.length === 0 && (run.checking || ended)) return "Checking the proof";
  if (run.stopping) return "Stopping";
  if (run.state === "queued" && waiting.length === 0) return "Waiting for its turn";
  return view?.phase ?? "Starting";
}

function nextEntries() {
  const lastFrame = waiting.filter((entry) => entry.frame).slice(0, -1)[perTick.frames - 1];
  return waiting.splice(0, Math.min(perTick.entries, lastFrame ? waiting.indexOf(lastFrame) + 1 : Infinity));
}

function tick() {
  if (ended && (waiting.length === 0 || document.hidden)) return location.replace(location.pathname);
  const entries = document.hidden ? [] : nextEntries();
  if (entries.length > 0) view?.add(entries);
  else view?.keepTime(connected && run.state === "running" && !run.checking);
  if (waiting.length === 0) perTick.entries = perTick.frames = 1;
  const heading = find("#phase", HTMLElement);
  if (heading.textContent !== phase()) heading.textContent = phase();
  setTimeout(tick, tickMilliseconds);
}

async function refresh() {
  const response = await fetch(address(`/runs/${run.id}/progress?after=${received}`));
  ended = response.status === 404; // it was deleted
  if (ended) return;
  if (!response.ok) throw new Error(response.statusText);
  const { run: now, progress = [], workers } = await response.json();
  run = now;
  ended = !["queued", "running"].includes(run.state);
  received = progress.at(-1)?.iteration ?? received;
  perTick.entries = Math.max(perTick.entries, Math.ceil(waiting.push(...progress) / catchUpTicks));
  perTick.frames = Math.max(perTick.frames, Math.ceil(waiting.filter((entry) => entry.frame).length / catchUpTicks));
  for (const badge of findAll("#workers", HTMLElement)) showWorkers(badge, workers);
}

async function poll() {
  connected = await refresh().then(() => true, () => false);
  if (!ended) setTimeout(poll, connected && !document.hidden ? pollMilliseconds : idleMilliseconds);
}

/**
 * @param {HTMLElement} badge
 * @param {number} count
 */
function showWorkers(badge, count) {
  badge.textContent = count === 1 ? "1 worker" : `${count || "No"} workers`;
  badge.className = `badge ${count ? "good" : "warn"}`;
  find("#no-workers", HTMLElement).hidden = count > 0 || run.checking;
}

for (const button of findAll("#stop", HTMLButtonElement)) {
  button.addEventListener("click", async () => {
    button.disabled = run.stopping = true;
    const response = await fetch(address(`/api/v1/runs/${run.id}/cancel`), { method: "POST" }).catch(() => null);
    if (!response?.ok) button.disabled = run.stopping = false;
  });
}

history.replaceState(null, "", location.pathname);
tick();
void poll();
