// Divides a window into the times at which some line has a point, and the gaps that all lines share.

/** @import { Point } from "./line.js" */
/** @import { Interval } from "./look.js" */
/** @import { Stretch } from "./slot.js" */

/**
 * Between two points of a run there is no stretch: it is no gap, and has nothing to read.
 * @param {Point[][]} runs Of all lines.
 * @param {Interval} window
 * @param {Interval} known Outside it, points are still to come.
 * @returns {Stretch[]} In order of time.
 */
export function stretchesOf(runs, window, known) {
  /** @type {(start: number, end: number, measured: boolean, awaited?: boolean) => Stretch} */
  const stretch = (start, end, measured, awaited = false) => {
    return { start, end, measured, awaited, dropped: 0, doubt: "", dated: true };
  };
  const within = (/** @type {number} */ it) => Math.min(Math.max(it, window.start), window.end);

  // Where lines differ in their steps, the finest decides.
  const points = runs
    .flat()
    .filter((it) => it.end > window.start && it.start < window.end)
    .sort((a, b) => a.start - b.start || a.end - b.end)
    .filter((it, n, all) => it.start !== all[n - 1]?.start);
  const stretches = points.map(({ start, end }, n) =>
    stretch(start, Math.min(end, points[n + 1]?.start ?? end), true),
  );

  const [from, to] = [within(known.start), within(known.end)];
  let reached = from;
  for (const { start, end } of runs
    .map((it) => reach(it, known))
    .sort((a, b) => a.start - b.start)) {
    stretches.push(stretch(reached, Math.min(start, to), false));
    reached = Math.max(reached, end);
  }
  stretches.push(
    stretch(reached, to, false),
    stretch(window.start, from, false, true),
    stretch(Math.max(to, within(reached)), window.end, false, true),
  );
  return stretches.filter((it) => it.start < it.end).sort((a, b) => a.start - b.start);
}

/**
 * The time that a run accounts for. That goes up to an edge if its next point lies beyond.
 * @param {Point[]} run
 * @param {Interval} known
 */
function reach(run, known) {
  const [first, last] = [run[0], run[run.length - 1]];
  const spacing = (last.start - first.start) / Math.max(run.length - 1, 1);
  return {
    start: first.start - spacing < known.start ? -Infinity : first.start,
    end: last.start + spacing >= known.end ? Math.max(known.end, last.end) : last.end,
  };
}
