// The result of a fit: its charts.
import { createChart } from "./chart.js";
import { findAll } from "./dom.js";

// go-echarts sends an interval as text, which ECharts misreads.
const everyThirdLabel = { yAxis: [{ axisLabel: { interval: 2 } }] };

for (const host of findAll(".chart", HTMLElement)) createChart(host, host.closest("#coverage") ? everyThirdLabel : {});
