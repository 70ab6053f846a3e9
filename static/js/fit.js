// The result of a fit: its charts.
import { createChart } from "./chart.js";
import { findAll } from "./dom.js";

for (const host of findAll(".chart", HTMLElement)) createChart(host);
