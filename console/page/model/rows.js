// Cuts a heatmap's axis into rows of whole buckets, so that every cell is an exact count.

import { percentile, snap } from "./distribution.js";
import { linearScale, logScale } from "./scale.js";
import { digitsFor, format, tidy } from "./units.js";

/** @import { Bucket } from "./distribution.js" */
/** @import { Look } from "./look.js" */
/** @import { Scale } from "./scale.js" */
/** @import { Unit } from "./units.js" */

/**
 * @typedef {ReturnType<typeof rowsBetween> & {scale: Scale, heights: number[],
 *   label: (tick: number) => string}} Cut Each height is 1 if the rows are even.
 */

const MAX_ROWS = 70;
/** The most rows that bins fill. Round ends of the axis add some empty ones. */
const FILLED_ROWS = 50;
/** A row of bins is counted in up to so many parts, which place its percentiles. */
const PARTS = 10;

/**
 * Sizes and fine times spread over many orders of magnitude, but a query's bins are even.
 * @param {Unit} unit
 * @param {Look} look
 */
export function scaleKind(unit, look) {
  const isWide = !unit.continuous && (unit.base === 2 || (unit.power ?? 0) <= -6);
  return look.scale ?? (isWide ? "log" : "linear");
}

/**
 * @param {Bucket[]} buckets All that is in view, in rising order.
 * @param {Unit} unit
 * @param {"log" | "linear"} kind
 * @returns {Cut}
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
  const rows = rowsFor(scale);
  const inner = Array.from({ length: rows - 1 }, (_, n) =>
    snap(scale.amount((n + 1) / rows), whole),
  );
  const inside = inner.filter((it) => scale.position(it) > 0 && scale.position(it) < 1);
  const edges = [0, ...new Set(inside), Infinity];
  /** @param {number} tick An end of the axis says so if its row holds what lies beyond. */
  const prefix = (tick) => {
    if (scale.position(tick) === 1 && highest > tick) return "≥ ";
    return scale.position(tick) === 0 && buckets[0]?.from < tick ? "≤ " : "";
  };
  return {
    ...rowsBetween(edges),
    scale,
    heights: heightsOf(edges, scale),
    label: (tick) => prefix(tick) + format(tick, unit),
  };
}

/**
 * For bins of one size, which may be a fraction. Nothing below zero has a place on a log axis.
 * @param {{from: number, to: number, size: number}} reach Where the values in view are.
 * @param {Unit} unit
 * @param {"log" | "linear"} kind
 * @returns {Cut & {parts: number[]}} With the edges of the rows' parts.
 */
export function cutBins({ from, to, size }, unit, kind) {
  // Edges are worked out in bins, which are whole numbers.
  const inBins = (/** @type {number} */ amount) => tidy(amount / size);
  const [first, end] = [Math.floor(inBins(from)), Math.ceil(inBins(to))];
  const isLog = kind === "log" && first >= 0;
  const rough = Math.max((end - first) / FILLED_ROWS, 1);
  const tall = isLog ? 1 : linearScale(5 * rough, {}).ticks[1];
  const [least, most] = [Math.floor(first / tall), Math.ceil(end / tall)].map((it) =>
    tidy(it * tall * size),
  );
  const scale = isLog ? logScale(least || size / 2, most, unit) : linearScale(most, unit, least);
  const [low, high] = [
    Math.floor(inBins(scale.amount(0)) / tall),
    Math.ceil(inBins(scale.amount(1)) / tall),
  ];
  const count = isLog ? rowsFor(scale) : high - low;
  const inner = Array.from({ length: count - 1 }, (_, n) =>
    isLog ? Math.round(inBins(scale.amount((n + 1) / count))) : low + n + 1,
  );
  const bounds = [low, ...inner, high].map((it) => it * tall);
  const parts = bounds
    .slice(1)
    .flatMap((top, row) =>
      Array.from(
        { length: PARTS + 1 },
        (_, n) => bounds[row] + Math.round(((top - bounds[row]) * n) / PARTS),
      ),
    );
  const amounts = (/** @type {number[]} */ all) => [...new Set(all.map((it) => tidy(it * size)))];
  const edges = amounts(bounds);
  const { ticks } = scale;
  const digits = Math.max(...ticks.slice(1).map((it, n) => digitsFor(ticks[n], it)));
  return {
    ...rowsBetween(edges),
    parts: amounts(parts),
    scale,
    heights: isLog ? heightsOf(edges, scale) : edges.slice(1).fill(1),
    label: (tick) =>
      (isLog && first === 0 && tick === ticks[0] ? "≤ " : "") + format(tick, unit, digits),
  };
}

/**
 * @param {number[]} edges In rising order.
 * @param {number} amount
 * @returns {number} Which of the spaces between them it is in, or nearest to.
 */
export function placeAmong(edges, amount) {
  let low = 0;
  let high = edges.length - 1;
  while (high - low > 1) {
    const middle = (low + high) >> 1;
    if (edges[middle] <= amount) low = middle;
    else high = middle;
  }
  return low;
}

/**
 * Rows meet at the ticks, so that a band can end at 1 ms and not at 910 µs.
 * @param {Scale} scale
 */
function rowsFor({ steps }) {
  return steps * ([20, 10, 5].find((it) => it * steps <= MAX_ROWS) ?? 2);
}

/**
 * @param {number[]} edges
 * @param {Scale} scale
 */
function heightsOf(edges, scale) {
  const rows = rowsFor(scale);
  return edges.slice(1).map((it, n) => (scale.position(it) - scale.position(edges[n])) * rows);
}

/** @param {number[]} edges */
function rowsBetween(edges) {
  const rowOf = (/** @type {number} */ amount) => placeAmong(edges, amount);
  return {
    edges,
    rowOf,
    /** @param {Bucket[]} some */
    count(some) {
      const counts = new Array(edges.length - 1).fill(0);
      for (const { from, count } of some) counts[rowOf(from)] += count;
      return /** @type {number[]} */ (counts);
    },
  };
}
