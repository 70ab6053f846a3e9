// Pages with charts load lib/echarts.min.js, which defines this.
interface Window {
  echarts: typeof import("echarts");
}
