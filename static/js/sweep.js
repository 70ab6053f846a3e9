// Keeps a sweep's page up to date until its last run has ended.
import { createChart } from "./chart.js";
import { find, findAll, readJSON } from "./dom.js";
import { reload } from "./reload.js";

const pollMilliseconds = 700;
const chart = createChart(find("#shares", HTMLElement));

async function refresh() {
  const response = await fetch(location.pathname);
  if (response.status === 404) return reload();
  if (!response.ok) return;
  const page = new DOMParser().parseFromString(await response.text(), "text/html");
  chart.setOption({ series: readJSON("#shares script", page).series });
  for (const fresh of findAll("[data-live], #workers", HTMLElement, page)) {
    const shown = document.getElementById(fresh.id);
    if (!shown || shown.isEqualNode(fresh)) continue;
    const focused = shown.contains(document.activeElement);
    shown.replaceWith(fresh);
    if (focused) findAll("a, button", HTMLElement, fresh)[0]?.focus();
  }
}

function poll() {
  if (!document.querySelector("[data-running]")) return;
  // A server that is restarting answers a later poll.
  setTimeout(() => refresh().then(poll, poll), pollMilliseconds);
}

poll();
