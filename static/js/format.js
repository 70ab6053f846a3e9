// Numbers as the pages print them. views/format.go does the same on the server.

/** @typedef {{name: string, unit?: string, min: number, max: number, wrap?: boolean}} Variable */

/**
 * @param {number} value
 * @param {number} [digits] Significant digits.
 */
export function number(value, digits = 4) {
  return String(Number(value.toPrecision(digits))).replace(/^-/, "−");
}

/**
 * Prints a value with the digits that tell it from its neighbours in a range this wide.
 * @param {number} value
 * @param {number} width
 */
export function within(value, width) {
  const step = 10 ** Math.floor(Math.log10(width / 500));
  return number(Math.round(value / step) * step, 14);
}

/**
 * @param {string} text
 * @param {Variable} variable
 */
export function withUnit(text, variable) {
  return variable.unit ? `${text} ${variable.unit}` : text;
}

/** @param {Variable} variable */
export function label(variable) {
  return variable.unit ? `${variable.name} (${variable.unit})` : variable.name;
}

/** @param {number} share */
export function percent(share) {
  return `${(100 * share).toFixed(1)}%`;
}

/** @param {number} seconds */
export function duration(seconds) {
  if (seconds < 1) return `${number(1000 * seconds, 2)} ms`;
  if (seconds < 60) return `${seconds.toFixed(1)} s`;
  return `${Math.floor(seconds / 60)} min ${Math.floor(seconds % 60)} s`;
}
