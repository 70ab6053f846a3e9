// The page of a finished run: its maps move together.
import { boundsChart } from "./bounds.js";
import { find, findAll, readJSON } from "./dom.js";
import { offerHeader } from "./header.js";
import { controlLayer, historyLayer } from "./map/layers.js";
import { SetMap } from "./map/set-map.js";
import { createViewport } from "./map/slicer.js";
import { showPlansOnClick } from "./plan.js";

const playMilliseconds = 4000;
const viewport = createViewport();
viewport.patience = Infinity;

/** @param {number[]} state */
function simulation(state) {
  const from = state.map((value) => Number(value.toPrecision(12))).join(",").replaceAll("+", "");
  return `${find("#simulate", HTMLAnchorElement).href}?from=${from}`;
}

/**
 * @param {HTMLElement} figure
 * @param {import("./map/layers.js").Layer} [layer]
 */
function startingMap(figure, layer) {
  const map = new SetMap(figure, viewport, layer);
  map.onPick = (state) => location.assign(simulation(state));
  return map;
}

/** @param {HTMLElement} figure */
function historyMap(figure) {
  const slider = find("#scrub", HTMLInputElement);
  const button = find("#play", HTMLButtonElement);
  /** @type {number[]} */
  const removals = readJSON("#removals");
  const last = removals.length;
  const map = new SetMap(figure, viewport, historyLayer(Infinity, removals));
  let frame = 0;

  /** @param {number} step How many of the removals to show. */
  const show = (step) => {
    const iteration = removals[step - 1] ?? 0;
    slider.valueAsNumber = step;
    find("#shown", HTMLOutputElement).value = slider.ariaValueText = String(iteration);
    map.setLayer(historyLayer(iteration, removals));
  };
  const pause = () => {
    cancelAnimationFrame(frame);
    button.ariaPressed = "false";
  };
  const play = () => {
    const perStep = Math.min(playMilliseconds / last, 300);
    const start = performance.now() - (slider.valueAsNumber % last) * perStep;
    const advance = () => {
      const step = Math.min(Math.floor((performance.now() - start) / perStep), last);
      if (step !== slider.valueAsNumber) show(step);
      if (step === last) pause();
      else frame = requestAnimationFrame(advance);
    };
    button.ariaPressed = "true";
    advance();
  };

  button.addEventListener("click", () => (button.ariaPressed === "true" ? pause() : play()));
  slider.addEventListener("input", () => {
    pause();
    show(slider.valueAsNumber);
  });
}

const setMap = startingMap(find("#set", HTMLElement));
if (document.querySelector("#plans")) showPlansOnClick(setMap, simulation);
findAll("figure[id^=control-]", HTMLElement).forEach((figure, i) => startingMap(figure, controlLayer(i, viewport.space.controls[i])));
findAll("#history", HTMLElement).forEach(historyMap);
for (const host of findAll("#bounds", HTMLElement)) {
  const { log, bounded } = readJSON("#progress");
  boundsChart(host, bounded)(log);
}
findAll(".budget", HTMLFormElement).forEach(offerHeader);
