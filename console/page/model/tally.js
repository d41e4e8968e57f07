// Adds up what each key has in some slots.

import { sumUp } from "./distribution.js";

/** @import { Range } from "./look.js" */
/** @import { Slot } from "./slot.js" */

/**
 * @typedef {object} Tally
 * @property {number} total
 * @property {number} most In any one slot.
 * @property {number} weight The numeric field's sum, as far as buckets tell it.
 */

/**
 * @param {Slot[]} slots
 * @param {Range} [range] Counts only the buckets in it.
 * @returns {Map<string, Tally>} The largest first.
 */
export function tallyKeys(slots, range) {
  /** @type {Map<string, Tally>} */
  const tallies = new Map();
  for (const slot of slots) {
    for (const [key, row] of slot.rows) {
      const { total, weight } = range ? sumUp(row.buckets, range) : row;
      if (range && total === 0) continue;
      const tally = tallies.get(key) ?? { total: 0, most: 0, weight: 0 };
      tally.total += total;
      tally.most = Math.max(tally.most, total);
      tally.weight += weight;
      tallies.set(key, tally);
    }
  }
  return new Map([...tallies].sort(([, a], [, b]) => b.total - a.total));
}

/** @param {Iterable<{total: number}>} tallies */
export function grandTotal(tallies) {
  let sum = 0;
  for (const { total } of tallies) sum += total;
  return sum;
}
