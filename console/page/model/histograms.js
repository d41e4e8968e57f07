// A query's series of histograms, and the columns of a heatmap that it makes.

import { stepFor } from "./line.js";
import { bucketTimes, isHistogram, NO_HISTOGRAM } from "./query-result.js";
import { cutBins, placeAmong } from "./rows.js";
import { tidy } from "./units.js";

/** @import { Bucket } from "./distribution.js" */
/** @import { Interval, Range } from "./look.js" */
/** @import { Meaning } from "./query-text.js" */
/** @import { Column } from "./slot.js" */
/** @import { Unit } from "./units.js" */

/**
 * A histogram's bins that are not empty. Bin `n` starts at `n` times the size.
 * @typedef {{size: number, numbers: number[], counts: number[]}} Bins
 */

/**
 * The histogram of one bucket of time. The server gives none unless two of its values differ.
 * @typedef {Interval & {bins?: Bins}} Spread
 */

/** @typedef {{width: number, spreads: Spread[]}} HistogramSeries In order of time. */

/**
 * @param {[time: number, histogram: unknown][]} entries In order of time.
 * @param {Meaning} meaning
 * @returns {HistogramSeries}
 */
export function readHistograms(entries, meaning) {
  const { width, endOf } = bucketTimes(entries, meaning);
  const spreads = entries.map(([start, histogram]) => {
    if (!isHistogram(histogram)) return { start, end: endOf(start) };
    const { min, bin_size: size, bins } = histogram;
    const numbers = Object.keys(bins).map((it) => Math.round(min / size) + Number(it));
    return { start, end: endOf(start), bins: { size, numbers, counts: Object.values(bins) } };
  });
  return { width, spreads };
}

/**
 * @param {Spread[]} spreads
 * @param {Interval} interval
 */
export function spreadsDuring(spreads, { start, end }) {
  return spreads.filter((it) => it.end > start && it.start < end);
}

/**
 * @param {Bins} bins
 * @returns {Bucket[]}
 */
export function bucketsOf({ size, numbers, counts }) {
  return numbers.map((it, n) => {
    return { from: tidy(it * size), to: tidy((it + 1) * size), count: counts[n] };
  });
}

/**
 * The share of the values that are in a band.
 * @param {Spread[]} spreads
 * @param {Range} range
 * @param {Interval} [during] The part of the band that counts, if not all of it.
 * @returns {number | undefined} Nothing if there are none, or if the band splits a bin.
 */
export function shareIn(spreads, range, during = { start: -Infinity, end: Infinity }) {
  let [inside, all] = [0, 0];
  for (const { start, end, bins } of spreads) {
    if (!bins) continue;
    const [from, to] = [tidy(range.from / bins.size), tidy(range.to / bins.size)];
    for (const [n, bin] of bins.numbers.entries()) {
      all += bins.counts[n];
      if (end <= during.start || start >= during.end || bin + 1 <= from || bin >= to) continue;
      if (bin < from || bin + 1 > to) return undefined;
      inside += bins.counts[n];
    }
  }
  return all > 0 ? inside / all : undefined;
}

/**
 * Lays what is in a window on one grid, whose size does not depend on how much that is.
 * @param {HistogramSeries} series
 * @param {Interval} window
 * @param {number} most How many columns there is room for.
 * @param {Unit} unit
 * @param {"log" | "linear"} kind
 */
export function gridOf({ width, spreads }, window, most, unit, kind) {
  const step = Math.ceil(stepFor(window, most) / width) * width;
  // Weeks start on a Monday, which is at no multiple of their length.
  const phase = (spreads[0]?.start ?? 0) % width;
  const floor = (/** @type {number} */ it) => Math.floor((it - phase) / step) * step + phase;
  const pooled = step > width;
  const whole = { start: floor(window.start), end: floor(window.end - 1) + step };
  const shown = spreadsDuring(spreads, pooled ? whole : window);
  const cut = cutBins(reachOf(shown), unit, kind);

  /** @type {(Interval & {spreads: Spread[]})[]} With one that has none for each gap. */
  const groups = [];
  const reached = () => groups.at(-1)?.end ?? window.start;
  for (const spread of shown) {
    const start = pooled ? floor(spread.start) : spread.start;
    if (reached() < start) groups.push({ start: reached(), end: start, spreads: [] });
    if (groups.at(-1)?.start === start) groups[groups.length - 1].spreads.push(spread);
    else groups.push({ start, end: pooled ? start + step : spread.end, spreads: [spread] });
  }
  if (reached() < window.end) groups.push({ start: reached(), end: window.end, spreads: [] });
  const columns = groups.map((it) => columnOf(it, cut.parts));
  return { columns, cut, shown, step };
}

/**
 * Bins differ in size only if the server chose them. They are then powers of ten, so each lies
 * within one of the largest.
 * @param {Spread[]} spreads
 */
function reachOf(spreads) {
  let [from, to, largest] = [Infinity, -Infinity, 0];
  for (const { bins } of spreads) {
    if (!bins) continue;
    largest = Math.max(largest, bins.size);
    for (const bin of bins.numbers) {
      from = Math.min(from, bin * bins.size);
      to = Math.max(to, (bin + 1) * bins.size);
    }
  }
  return largest > 0 ? { from, to, size: largest } : { from: 0, to: 1, size: 1 };
}

/**
 * @param {Interval & {spreads: Spread[]}} group
 * @param {number[]} edges Of the buckets that their bins are added up in.
 * @returns {Column}
 */
function columnOf({ start, end, spreads }, edges) {
  const present = spreads.flatMap((it) => it.bins ?? []);
  const sums = new Float64Array(present.length > 0 ? edges.length - 1 : 0);
  for (const { size, numbers, counts } of present) {
    // No rounding can carry the middle of a bin over an edge.
    numbers.forEach((bin, n) => (sums[placeAmong(edges, (bin + 0.5) * size)] += counts[n]));
  }
  /** @type {Bucket[]} */
  const buckets = [];
  sums.forEach((count, n) => count && buckets.push({ from: edges[n], to: edges[n + 1], count }));
  const rows = new Map([["", { total: sums.reduce((a, b) => a + b, 0), weight: 0, buckets }]]);
  const quality = { nsources: 1, minreporting: 1, dropped: 0, partial: false };
  const [measured, lacking] = [present.length > 0, spreads.length - present.length];
  return {
    start,
    end,
    slots: measured ? [{ start, duration: end - start, rows, ...quality }] : [],
    measured,
    awaited: false,
    dropped: 0,
    doubt:
      measured && lacking > 0 ? `No histogram for ${lacking} of ${spreads.length} buckets` : "",
    dated: true,
    absence: !measured && lacking > 0 ? NO_HISTOGRAM : undefined,
  };
}
