// How a chart is being looked at: what is selected in it, and how it is drawn.

/**
 * @typedef {{from: number, to: number}} Range Of a numeric field; `to` is excluded.
 * @typedef {{start: number, end: number}} Interval In Unix seconds; `end` is excluded.
 * @typedef {"highlight" | "isolate" | "exclude"} Mode
 */

/**
 * @typedef {object} Look
 * @property {string[]} keys The selected keys.
 * @property {Mode} mode What is done with them.
 * @property {Range} [range] The selected band.
 * @property {Interval} [during] The part of the band that is selected, if not all of it.
 * @property {"log" | "linear"} [scale] The default depends on the field's unit.
 * @property {boolean} tinted Whether a heatmap is coloured by key.
 * @property {boolean} percentiles
 * @property {boolean} [bare] Whether lines are drawn without their envelopes.
 * @property {string} [sort] A column of the legend, after a minus sign if it is reversed.
 */

/** @type {Mode[]} */
export const MODES = ["highlight", "isolate", "exclude"];

/** @type {Pick<Look, "keys" | "mode" | "range" | "during">} */
export const NOTHING_SELECTED = {
  keys: [],
  mode: "highlight",
  range: undefined,
  during: undefined,
};

/** @type {Look} */
export const PLAIN = { ...NOTHING_SELECTED, tinted: false, percentiles: true };

/**
 * @param {Look} look
 * @param {string} key
 */
export function isDrawn({ keys, mode }, key) {
  return keys.length === 0 || mode === "highlight" || keys.includes(key) === (mode === "isolate");
}

/**
 * @param {Look} look
 * @param {string} key
 * @returns {Partial<Look>}
 */
export function toggleKey(look, key) {
  const keys = look.keys.includes(key) ? look.keys.filter((it) => it !== key) : [...look.keys, key];
  return { keys, mode: keys.length > 0 ? look.mode : "highlight" };
}
