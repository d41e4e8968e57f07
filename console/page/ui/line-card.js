// A chart of lines on the page.

import { LineChart } from "../chart/line-chart.js";
import { linesToCsv } from "../model/csv.js";
import { format, SECONDS } from "../model/units.js";
import { lineControls } from "./chart-controls.js";
import { SheetCard } from "./sheet-card.js";

/** @import { LineSource } from "../chart/line-chart.js" */
/** @import { Look } from "../model/look.js" */
/** @import { Timeline } from "../model/timeline.js" */
/** @import { Sheet } from "./sheet-card.js" */

/**
 * @typedef {object} Lines
 * @property {string} facts
 * @property {string} keyedBy What the names of its lines are.
 * @property {{key: string, name: string, fullName: string}[]} lines
 * @property {LineSource} source
 * @property {(keys: string[]) => void} [remove] Takes lines off the page.
 */

/** @typedef {Sheet & Lines} LineSheet */

/** @param {LineSheet} sheet */
function keyedMeasure({ measure, keyedBy }) {
  return { ...measure, discrete: { name: keyedBy, label: "", numeric: false, unit: {} } };
}

export class LineCard extends SheetCard {
  #sheet;

  /**
   * @param {LineSheet} sheet
   * @param {Look} look
   * @param {Timeline} timeline
   */
  constructor(sheet, look, timeline) {
    super(timeline, (signal) => {
      const unbanded = { ...look, range: undefined, during: undefined };
      const parts = { measure: keyedMeasure(sheet), look: unbanded, timeline, name: sheet.title };
      const chart = new LineChart(parts, signal);
      /** @param {string[]} keys */
      const remove = (keys) => this.#sheet.remove?.(keys);
      return {
        chart,
        controls: lineControls(chart),
        facts: () => this.#facts(chart.source(timeline.window).lines),
        csv: (window) => {
          const names = new Map(this.#sheet.lines.map((it) => [it.key, it.fullName]));
          return linesToCsv(chart.source(window).lines, names, window);
        },
        items: () =>
          sheet.remove && chart.look.keys.length > 0
            ? [{ label: "Remove the selected series", action: () => remove(chart.look.keys) }]
            : [],
        close: sheet.remove && (() => remove([...chart.names.keys()])),
      };
    });
    this.#sheet = sheet;
  }

  /** @param {LineSheet} sheet */
  show(sheet) {
    const chart = /** @type {LineChart} */ (this.chart);
    const before = JSON.stringify([...chart.names]);
    this.#sheet = sheet;
    chart.names = new Map(sheet.lines.map((it) => [it.key, it.name]));
    [chart.source, chart.measure] = [sheet.source, keyedMeasure(sheet)];
    super.show(sheet);
    if (JSON.stringify([...chart.names]) === before) return;
    const keys = chart.look.keys.filter((it) => chart.names.has(it));
    chart.restyle({ keys, mode: keys.length > 0 ? chart.look.mode : "highlight" });
  }

  /** @param {ReturnType<LineSource>["lines"]} lines */
  #facts(lines) {
    const steps = lines.filter((it) => it.points.length > 0 && it.step > 1).map((it) => it.step);
    const ends = steps.length > 0 ? [Math.min(...steps), Math.max(...steps)] : [];
    const sizes = [...new Set(ends)].map((it) => format(it, SECONDS)).join(" to ");
    return [this.#sheet.facts, sizes && `buckets of ${sizes}`].filter(Boolean).join(" · ");
  }
}
