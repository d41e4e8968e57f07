// Sorts the columns of a query's result by how they are shown: as names, lines, heatmaps or a table.

import { bucketed, stepFor } from "./line.js";
import { meaningOf } from "./query-text.js";
import { unitNamed } from "./units.js";

/** @import { Measure } from "../chart/picture.js" */
/** @import { Line } from "./line.js" */
/** @import { Interval } from "./look.js" */
/** @import { Meaning } from "./query-text.js" */

/**
 * @typedef {{total: number, bin_size: number, num_bins: number, min: number, max: number,
 *   bins: Record<string, number>}} Histogram
 * @typedef {{results: Record<string, unknown>[] | null, total?: number, actual_start?: number,
 *   actual_end?: number, time_columns?: string[]}} QueryReply
 * @typedef {Meaning & {name: string, kind: "text" | "number" | "histogram" | "series" | "histograms",
 *   units?: string, isDate: boolean}} ResultColumn
 * @typedef {[time: number, value: number][]} Samples
 */

/**
 * @typedef {object} Result
 * @property {Record<string, unknown>[]} rows
 * @property {number} total The rows before the query's own limit.
 * @property {ResultColumn[]} columns
 * @property {Interval} [asked] The time that the query covers.
 */

/** What a null in place of a histogram means. */
export const NO_HISTOGRAM = {
  name: "no histogram",
  why: "Its values are all equal, or it has none.",
};

/**
 * A meta field that has parts is an object too, but its parts are text.
 * @param {any} cell
 * @returns {cell is Histogram}
 */
export function isHistogram(cell) {
  return typeof cell?.bin_size === "number" && typeof cell.bins === "object";
}

/**
 * @param {unknown} cell
 * @returns {ResultColumn["kind"] | undefined} Nothing if it could be of several kinds.
 */
function kindOf(cell) {
  if (cell === null || cell === undefined) return undefined;
  if (typeof cell === "number") return "number";
  if (typeof cell !== "object") return "text";
  if (!Array.isArray(cell)) return isHistogram(cell) ? "histogram" : "text";
  if (cell.length === 0) return undefined;
  if (!Array.isArray(cell[0])) return "text";
  return cell.some((it) => isHistogram(it?.[1])) ? "histograms" : "series";
}

/**
 * @param {QueryReply} reply
 * @param {string} query
 * @param {Map<string, string>} units Of the type's values.
 * @returns {Result}
 */
export function readResult(
  { results, total, actual_start, actual_end, time_columns = [] },
  query,
  units,
) {
  const rows = results ?? [];
  const names = [...new Set(rows.flatMap((it) => Object.keys(it)))];
  const columns = names.map((name) => {
    const kinds = rows.map((it) => kindOf(it[name]));
    const isDate = time_columns.includes(name);
    const meaning = isDate ? {} : meaningOf(name, query);
    const vacant = rows.some((it) => Array.isArray(it[name]))
      ? "series"
      : meaning.value || isDate || name.includes("(")
        ? "number"
        : "text";
    const found = kinds.includes("histograms") ? "histograms" : (kinds.find(Boolean) ?? vacant);
    // Only the query tells what a series of nulls is of.
    const kind = found === "series" && meaning.binned ? "histograms" : found;
    return { ...meaning, name, kind, isDate, units: units.get(meaning.value ?? "") };
  });
  const [start, end] = [Number(actual_start), Number(actual_end)];
  return {
    rows,
    total: total ?? rows.length,
    columns,
    asked: start < end ? { start, end } : undefined,
  };
}

/**
 * A query's numbers are shown as they come, since its own constants are in the same unit.
 * @param {string | null} [units] Of a type's value, such as `bytes`, `bytes/s` or `bytes/60s`.
 * @returns {Measure}
 */
export function measureIn(units) {
  const [, name, seconds] = /^(.*?)(?:\/(\d*)s)?$/s.exec(units ?? "") ?? [];
  const { unit, noun } = unitNamed(name);
  return { unit, noun: seconds ? `${noun} per ${seconds} s`.trim() : noun, summed: seconds === "" };
}

/** @param {unknown} cell */
export function cellText(cell) {
  if (cell === null || cell === undefined) return "";
  if (Array.isArray(cell) && cell.every((it) => typeof it !== "object")) return cell.join(", ");
  return typeof cell === "object" ? JSON.stringify(cell) : String(cell);
}

/**
 * @param {unknown} cell Of a series.
 * @returns {Samples} In order of time, without the nulls.
 */
export function samplesOf(cell) {
  const pairs = Array.isArray(cell) ? cell.filter((it) => Number.isFinite(it?.[1])) : [];
  return pairs.sort((a, b) => a[0] - b[0]);
}

/**
 * How long the buckets of an aggregate are. The server shortens them to whole intervals.
 * @param {[time: number, value: unknown][]} entries In order of time.
 * @param {Meaning} meaning
 * @returns {{width: number, endOf: (start: number) => number}} No bucket is longer than the width.
 */
export function bucketTimes(entries, { width: asked = Infinity, months }) {
  if (months) {
    /** @param {number} start */
    const endOf = (start) => {
      const date = new Date(start * 1000);
      return date.setUTCMonth(date.getUTCMonth() + months) / 1000;
    };
    return { width: asked, endOf };
  }
  const least = entries.reduce(
    (least, [time], n) => Math.min(least, (n > 0 && time - entries[n - 1][0]) || least),
    asked,
  );
  const width = least === Infinity ? 1 : least;
  return { width, endOf: (start) => start + width };
}

/**
 * The samples in a window, each on its own if there is room, and otherwise several to a bucket.
 * @param {Samples} samples
 * @param {ReturnType<typeof bucketTimes>} times What each stands for.
 * @param {Interval} window
 * @returns {Pick<Line, "step" | "points">}
 */
export function condense(samples, { width, endOf }, window) {
  const step = Math.ceil(stepFor(window) / width) * width;
  const [start, end] = [
    Math.floor(window.start / step) * step,
    Math.ceil(window.end / step) * step,
  ];
  // With a sample beyond each edge, the line runs up to it.
  const first = Math.max(
    samples.findLastIndex(([time]) => time < start),
    0,
  );
  const beyond = samples.findIndex(([time]) => time >= end);
  const near = samples.slice(first, beyond < 0 ? undefined : beyond + 1);
  if (near.some(([time], n) => n > 0 && time - near[n - 1][0] < Math.min(step, stepFor(window)))) {
    return { step, points: bucketed(near, step) };
  }
  const points = near.map(([start, mean], n) => {
    const end = Math.min(endOf(start), near[n + 1]?.[0] ?? Infinity);
    return { start, end, mean, min: mean, max: mean, count: 1 };
  });
  return { step: width, points };
}
