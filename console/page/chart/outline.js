// Lines through columns, which stop at gaps.

/** @import { Interval } from "../model/look.js" */
/** @import { Frame } from "./picture.js" */

/**
 * Splits the columns at each gap, so that no line is drawn across one.
 * @template {Interval} C
 * @param {C[]} measured
 */
export function unbrokenRuns(measured) {
  /** @type {C[][]} */
  const runs = [];
  for (const column of measured) {
    const run = runs.at(-1);
    if (run?.at(-1)?.end === column.start) run.push(column);
    else runs.push([column]);
  }
  return runs;
}

/**
 * A point in the middle of each column, and level ends, so that even one column has a width.
 * @template {Interval} C
 * @param {C[]} run
 * @param {Frame} frame
 * @param {(column: C) => number} amount
 * @returns {[number, number][]}
 */
export function outline(run, { x, y }, amount) {
  const [first, last] = [run[0], run[run.length - 1]];
  /** @type {(time: number, column: C) => [number, number]} */
  const point = (time, column) => [x(time), y(amount(column))];
  const middles = run.map((it) => point((it.start + it.end) / 2, it));
  return [point(first.start, first), ...middles, point(last.end, last)];
}

/** @param {[number, number][]} points */
export function pathThrough(points) {
  const path = new Path2D();
  for (const [x, y] of points) path.lineTo(x, y);
  return path;
}
