// Axes: where an amount lies on one, and which amounts deserve a label.

/** @import { Interval } from "./look.js" */
/** @import { Unit } from "./units.js" */

/**
 * @typedef {object} Scale
 * @property {(amount: number) => number} position From 0 at the bottom to 1 at the top.
 * @property {(position: number) => number} amount
 * @property {number[]} ticks
 * @property {number} steps How many round, equal parts it has.
 */

const TIME_STEPS = [1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 10800, 21600, 86400];

/** @param {number} position */
const within = (position) => Math.min(Math.max(position, 0), 1);

/**
 * From 0 to a round amount at or above `most`.
 * @param {number} most
 * @param {Unit} unit
 * @returns {Scale}
 */
export function linearScale(most, unit) {
  const rough = (most || 1) / 5;
  const decade = 10 ** Math.floor(Math.log10(rough));
  const step =
    unit.base === 2
      ? 2 ** Math.ceil(Math.log2(rough))
      : decade * ([1, 2, 5].find((it) => it * decade >= rough) ?? 10);
  const steps = Math.ceil((most || 1) / step);
  return {
    position: (amount) => within(amount / (steps * step)),
    amount: (position) => position * steps * step,
    steps,
    ticks: Array.from({ length: steps + 1 }, (_, n) => n * step),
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

/**
 * Round times of the local day.
 * @param {Interval} window
 * @param {number} most
 */
export function timeTicks({ start, end }, most) {
  const rough = (end - start) / most;
  const step = TIME_STEPS.find((it) => it >= rough) ?? Math.ceil(rough / 86400) * 86400;
  const zone = new Date(start * 1000).getTimezoneOffset() * 60;
  const ticks = [];
  for (let it = Math.ceil((start - zone) / step) * step + zone; it <= end; it += step)
    ticks.push(it);
  return { ticks, step };
}
