// Two runs on one map.
import { find, readJSON } from "./dom.js";
import { Raster } from "./map/raster.js";
import { SetMap } from "./map/set-map.js";
import { createViewport } from "./map/slicer.js";

const viewport = createViewport();
const sources = [viewport.space.source, readJSON("#other")];

viewport.seeThrough = true;
viewport.load = async (view) => {
  const [first, second] = await Promise.all(sources.map((source) => Raster.fetch(source, view)));
  return first.overlay(second, ["neither", "first", "second", "both"]);
};
new SetMap(find("#comparison", HTMLElement), viewport).redraw();
