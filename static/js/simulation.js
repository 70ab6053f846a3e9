// The page of a simulation: its replay, and the set to choose a start on.
import { find, findAll } from "./dom.js";
import { SetMap } from "./map/set-map.js";
import { createViewport } from "./map/slicer.js";
import { createPlot } from "./replay/plot.js";
import { Recording } from "./replay/record.js";
import { showProgress, startFrom } from "./replay/settings.js";
import { frameAt, heading, isLane, sideways, stage } from "./replay/stage.js";
import { Trace } from "./replay/trace.js";
import { Transport } from "./replay/transport.js";
import { createScene } from "./scene/view.js";

const form = find("#settings", HTMLFormElement);
const map = new SetMap(find("#set", HTMLElement), createViewport());
const trace = new Trace(map);

/** @param {Recording} recording */
function sceneView(recording) {
  const show = createScene(find("#scene", HTMLCanvasElement), false);
  const pose = find("#pose", HTMLElement);
  const { frames } = recording;
  return (/** @type {number} */ position) => {
    const { control } = recording.stepAt(position);
    const { state, unsafe, recovering } = frameAt(frames, position);
    show(frames, position, control);
    const steering = isLane && control.length > 0 ? `Heading ${sideways(heading(state))} · steering ${sideways(control[0])}` : "";
    pose.textContent = unsafe ? "Unsafe" : recovering ? "Recovering, with no guarantee" : steering;
  };
}

function replay() {
  const recording = new Recording();
  const transport = new Transport(recording.interval, (position) => views.forEach((show) => show(position)));
  const views = findAll(".plot", HTMLElement).map((figure) => createPlot(figure, recording, (position) => transport.seek(position)));
  views.push((position) => trace.show(recording.frames, position));
  views.push(sceneView(recording));

  // The slice follows the replay, which would take it back from the visitor.
  for (const slider of findAll(".slicer input", HTMLInputElement)) slider.addEventListener("input", () => transport.pause());
  transport.seek(0);
  if (!matchMedia("(prefers-reduced-motion: reduce)").matches) transport.play();
}

/** Marks the start that was typed, or else cuts the set where there is some of it to click. */
function showStart() {
  const typed = findAll("[name^=from-]", HTMLInputElement).map((input) => Number(input.value.replace("−", "-") || NaN));
  if (typed.every(Number.isFinite)) trace.show([{ state: typed, distance: 0 }], 0);
  else map.viewport.setSlice(stage.start);
  for (const offer of findAll("#nearest", HTMLButtonElement)) map.viewport.setSlice(offer.value.split(",").map(Number));
}

showProgress(form);
map.onPick = (state) => startFrom(form, state);
if (document.querySelector("#record")) replay();
else showStart();
