// The chart of lines that share an axis: series of history, or the result of a query.

import { stretchesOf } from "../model/coverage.js";
import { pointsDuring, runsOf, summarise } from "../model/line.js";
import { isDrawn } from "../model/look.js";
import { format } from "../model/units.js";
import { linePicture } from "./lines.js";
import { Plot } from "./plot.js";
import { rank } from "./standings.js";
import { keyText } from "./wording.js";

/** @import { Line } from "../model/line.js" */
/** @import { Interval } from "../model/look.js" */

/**
 * Gives the lines for a window, and the time for which their points are all there.
 * @typedef {(window: Interval) => {lines: Line[], known: Interval}} LineSource
 */

/** From so many pixels into a gap, the cursor still takes the point beside it. */
const SNAP = 8;

export class LineChart extends Plot {
  /** @type {LineSource} */
  source = (window) => ({ lines: [], known: window });
  /** @type {Map<string, string>} By key. */
  names = new Map();

  /** @param {string} key */
  nameOf(key) {
    return keyText(this.names.get(key) ?? key);
  }

  /**
   * @param {Interval} window
   */
  compose(window) {
    const { lines, known } = this.source(window);
    const traced = lines.map((it) => ({ ...it, runs: runsOf(it) }));
    const drawn = traced.filter((it) => isDrawn(this.look, it.key));
    const runs = drawn.flatMap((it) => it.runs);

    const summaries = lines.map((it) => summarise(pointsDuring(it.points, window)));
    const sizes = summaries.map((it) => Math.abs(it.mean) || 0);
    const rows = lines.map(({ key, name }, n) => {
      const { min, mean, max } = summaries[n];
      return { key, name, share: sizes[n] / Math.max(...sizes) || 0, amounts: [min, mean, max] };
    });
    const text = (/** @type {number} */ it) => format(it, this.measure.unit);
    const standings = rank(rows, ["min", "mean", "max"], [this.look.sort, "mean"], text);
    const leading = rows.toSorted((a, b) => b.share - a.share).map((it) => it.key);
    const scene = { ...this.stage(leading), columns: stretchesOf(runs, window, known) };
    return { scene, picture: linePicture(scene, drawn, window), standings };
  }

  /**
   * Points may be far apart or under a pixel wide, so the nearest counts, except well into a gap.
   * @param {number} time
   */
  columnAt(time) {
    const [under, { frame, scene }] = [super.columnAt(time), this];
    if (under?.measured || !frame || !scene) return under;
    /** @param {Interval} it */
    const distance = (it) => Math.abs(frame.x((it.start + it.end) / 2) - frame.x(time));
    const [nearest] = scene.columns
      .filter((it) => it.measured)
      .sort((a, b) => distance(a) - distance(b));
    const snaps = nearest && !this.pointer?.held && distance(nearest) < SNAP;
    return under && !snaps ? under : nearest;
  }
}
