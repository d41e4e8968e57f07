// Axes: where an amount lies on one, and which amounts deserve a label.

/** @import { Unit } from "./units.js" */

/**
 * @typedef {object} Scale
 * @property {(amount: number) => number} position From 0 at the bottom to 1 at the top.
 * @property {(position: number) => number} amount
 * @property {number[]} ticks
 * @property {number} steps How many round, equal parts it has.
 */

/** @param {number} position */
const within = (position) => Math.min(Math.max(position, 0), 1);

/**
 * Between the round amounts that enclose `least` and `most`.
 * @param {number} most
 * @param {Unit} unit
 * @param {number} least Below `most`, unless both are 0.
 * @returns {Scale}
 */
export function linearScale(most, unit, least = 0) {
  const top = most === least ? 1 : most;
  const rough = top / 5 - least / 5;
  const decade = 10 ** Math.floor(Math.log10(rough));
  const step =
    unit.base === 2
      ? 2 ** Math.ceil(Math.log2(rough))
      : decade * ([1, 2, 5].find((it) => it * decade >= rough) ?? 10);
  const low = Math.floor(least / step);
  const steps = Math.ceil(top / step) - low;
  return {
    position: (amount) => within((amount - low * step) / (steps * step)),
    amount: (position) => (position * steps + low) * step,
    steps,
    ticks: Array.from({ length: steps + 1 }, (_, n) => (low + n) * step),
  };
}

/**
 * Between the round amounts that enclose `least` and `most`.
 * @param {number} least Above 0.
 * @param {number} most
 * @param {Unit} unit
 * @returns {Scale}
 */
export function logScale(least, most, unit) {
  const base = unit.base === 2 ? 4 : 10;
  const log = (/** @type {number} */ it) => (base === 4 ? Math.log2(it) / 2 : Math.log10(it));
  const low = Math.floor(log(least));
  const high = Math.max(Math.ceil(log(most)), low + 1);
  const powers = Array.from({ length: high - low + 1 }, (_, n) => base ** (low + n));
  const between = high - low > 2 ? [1] : base === 4 ? [1, 2] : [1, 2, 5];
  return {
    position: (amount) => within((log(amount) - low) / (high - low)),
    amount: (position) => base ** (low + position * (high - low)),
    steps: high - low,
    ticks: powers
      .filter((_, n) => powers.length <= 12 || n % 2 === 0)
      .flatMap((power) => between.map((it) => it * power))
      .filter((it) => it <= base ** high),
  };
}
