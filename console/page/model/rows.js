// Cuts a heatmap's axis into rows of whole buckets, so that every cell is an exact count.

import { percentile, snap } from "./distribution.js";
import { linearScale, logScale } from "./scale.js";

/** @import { Bucket } from "./distribution.js" */
/** @import { Look } from "./look.js" */
/** @import { Unit } from "./units.js" */

const MAX_ROWS = 70;

/**
 * Sizes and fine times spread over many orders of magnitude.
 * @param {Unit} unit
 * @param {Look} look
 */
export function scaleKind(unit, look) {
  return look.scale ?? (unit.base === 2 || (unit.power ?? 0) <= -6 ? "log" : "linear");
}

/**
 * @param {Bucket[]} buckets All that is in view, in rising order.
 * @param {Unit} unit
 * @param {"log" | "linear"} kind
 */
export function cutRows(buckets, unit, kind) {
  const highest = buckets.at(-1)?.from ?? (unit.power ? 10 ** -unit.power / 2 : 100);
  let scale;
  if (kind === "log") {
    const least = buckets.find((it) => it.from > 0)?.from ?? Math.max(1, highest / 1000);
    scale = logScale(least, highest + 1, unit);
  } else {
    // One outlier would flatten all the rest into the lowest row. The highest row takes it in.
    const most = Math.min(highest + 1, 2 * (percentile(buckets, 0.99) || highest) + 1);
    scale = linearScale(unit.minmax ?? Math.max(most, 5), unit);
  }
  const grain = Math.min(...buckets.map((it) => it.to - it.from), scale.amount(1) / 10);
  const whole = 10 ** Math.max(0, Math.floor(Math.log10(grain)));
  // Rows meet at the ticks, so that a band can end at 1 ms and not at 910 µs.
  const rows = scale.steps * ([20, 10, 5].find((it) => it * scale.steps <= MAX_ROWS) ?? 2);
  const inner = Array.from({ length: rows - 1 }, (_, n) =>
    snap(scale.amount((n + 1) / rows), whole),
  );
  const inside = inner.filter((it) => scale.position(it) > 0 && scale.position(it) < 1);
  const edges = [0, ...new Set(inside), Infinity];

  /** @param {number} amount */
  const rowOf = (amount) => {
    let [low, high] = [0, edges.length - 1];
    while (high - low > 1) {
      const middle = (low + high) >> 1;
      if (edges[middle] <= amount) low = middle;
      else high = middle;
    }
    return low;
  };
  return {
    scale,
    edges,
    rowOf,
    /** @param {number} tick An end of the axis says so if its row holds what lies beyond. */
    prefix(tick) {
      if (scale.position(tick) === 1 && highest > tick) return "≥ ";
      return scale.position(tick) === 0 && buckets[0]?.from < tick ? "≤ " : "";
    },
    /** How tall each row is, where an even cut would give 1. */
    heights: edges.slice(1).map((it, n) => (scale.position(it) - scale.position(edges[n])) * rows),
    /** @param {Bucket[]} some */
    count(some) {
      const counts = new Array(edges.length - 1).fill(0);
      for (const { from, count } of some) counts[rowOf(from)] += count;
      return /** @type {number[]} */ (counts);
    },
  };
}
