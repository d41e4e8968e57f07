// A series as it is drawn: buckets with a mean, a least and a most, in runs that stop at gaps.

import { DAY, HOUR } from "./calendar.js";

/** @import { Interval } from "./look.js" */

/**
 * @typedef {Interval & {mean: number, min: number, max: number, count: number}} Point
 */

/**
 * @typedef {object} Line
 * @property {string} key
 * @property {string} name
 * @property {number} step
 * @property {Point[]} points In order of time.
 * @property {boolean} [dense] Whether each bucket is known to have values while it is measured.
 */

const MAX_BUCKETS = 500;
/** Each fits the granularities of the default archive policies, where it is at least as long. */
const STEPS = [
  ...[1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800],
  ...[1, 2, 3, 6, 12].map((it) => it * HOUR),
  ...[1, 2, 4].map((it) => it * DAY),
];
/** How many spacings on each side of one tell what is usual there. */
const NEIGHBOURS = 6;

/**
 * The seconds in a bucket. For lines the screen plays no part, so that a link shows everyone the same.
 * @param {Interval} window
 * @param {number} most How many there is room for.
 */
export function stepFor({ start, end }, most = MAX_BUCKETS) {
  const rough = (end - start) / most;
  return STEPS.find((it) => it >= rough) ?? Math.ceil(rough / (7 * DAY)) * 7 * DAY;
}

/**
 * @param {[time: number, value: number][]} samples In order of time.
 * @param {number} step
 * @returns {Point[]}
 */
export function bucketed(samples, step) {
  /** @type {Point[]} */
  const points = [];
  for (const [time, value] of samples) {
    const [start, last] = [Math.floor(time / step) * step, points.at(-1)];
    if (last?.start !== start) {
      points.push({ start, end: start + step, mean: value, min: value, max: value, count: 1 });
      continue;
    }
    last.mean += (value - last.mean) / ++last.count;
    [last.min, last.max] = [Math.min(last.min, value), Math.max(last.max, value)];
  }
  return points;
}

/**
 * Splits points at their gaps. An empty bucket need not be one: hourly values leave most minutes
 * empty. So a gap is a spacing that is well above those around it.
 * @param {Pick<Line, "points" | "dense">} line
 * @returns {Point[][]}
 */
export function runsOf({ points, dense }) {
  const spacings = points.slice(1).map((it, n) => it.start - points[n].start);
  /** @param {number} n */
  const isGap = (n) => {
    if (points[n].end === points[n + 1].start) return false;
    if (dense) return true;
    const around = [
      ...spacings.slice(Math.max(n - NEIGHBOURS, 0), n),
      ...spacings.slice(n + 1, n + 1 + NEIGHBOURS),
    ].sort((a, b) => a - b);
    // Above the median, since a period that is no multiple of the step makes two spacings.
    const usual = around[Math.round((around.length - 1) * 0.72)] ?? 0;
    return spacings[n] > 1.5 * usual;
  };
  /** @type {Point[][]} */
  const runs = [];
  for (const [n, point] of points.entries()) {
    if (n === 0 || isGap(n - 1)) runs.push([point]);
    else runs[runs.length - 1].push(point);
  }
  return runs;
}

/**
 * @param {Point[]} points
 * @param {Interval} interval
 */
export function pointsDuring(points, { start, end }) {
  return points.filter((it) => it.end > start && it.start < end);
}

/**
 * Over the values behind the points, so that a full bucket weighs more. NaN if there are none.
 * @param {Point[]} points
 */
export function summarise(points) {
  if (points.length === 0) return { min: NaN, mean: NaN, max: NaN };
  const count = points.reduce((sum, it) => sum + it.count, 0);
  return {
    min: Math.min(...points.map((it) => it.min)),
    mean: points.reduce((sum, it) => sum + it.mean * (it.count / count), 0),
    max: Math.max(...points.map((it) => it.max)),
  };
}
