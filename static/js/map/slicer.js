// The controls of views.Viewport: two states span the plane, and sliders move it through the others.
import { find, findAll, readJSON } from "../dom.js";
import { withUnit, within } from "../format.js";
import { Viewport } from "./viewport.js";

const sliderSteps = 256;

/** Returns the viewport that the page describes, with its controls at work. */
export function createViewport() {
  const viewport = new Viewport(readJSON("#viewport"));
  const { extent } = viewport.space;
  const states = [...viewport.space.states, ...viewport.space.memory];
  const selects = findAll(".slicer select", HTMLSelectElement);
  const sliders = findAll(".slicer .slider", HTMLElement);
  const step = (/** @type {number} */ i) => (extent.max[i] - extent.min[i]) / sliderSteps;

  selects.forEach((select, k) => {
    select.addEventListener("change", () => {
      const axes = [...viewport.axes];
      if (axes[1 - k] === select.selectedIndex) axes[1 - k] = axes[k];
      axes[k] = select.selectedIndex;
      viewport.setAxes(axes);
    });
  });
  sliders.forEach((slider, i) => {
    const input = find("input", HTMLInputElement, slider);
    input.max = String(sliderSteps);
    input.addEventListener("input", () => {
      viewport.setSlice(viewport.at.with(i, Math.min(extent.min[i] + input.valueAsNumber * step(i), extent.max[i])));
    });
  });

  const reflect = () => {
    selects.forEach((select, k) => (select.selectedIndex = viewport.axes[k]));
    sliders.forEach((slider, i) => {
      const input = find("input", HTMLInputElement, slider);
      slider.hidden = viewport.axes.includes(i);
      input.valueAsNumber = (viewport.at[i] - extent.min[i]) / step(i);
      input.ariaValueText = withUnit(within(viewport.at[i], sliderSteps * step(i)), states[i]);
      find("output", HTMLOutputElement, slider).value = input.ariaValueText;
    });
  };
  viewport.addEventListener("move", reflect);
  reflect();
  return viewport;
}
