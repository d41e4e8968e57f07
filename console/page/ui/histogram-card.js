// The heatmap of a series of histograms on the page.

import { HistogramChart } from "../chart/histogram-chart.js";
import { histogramsToCsv } from "../model/csv.js";
import { format, SECONDS } from "../model/units.js";
import { heatmapControls } from "./chart-controls.js";
import { SheetCard } from "./sheet-card.js";

/** @import { HistogramSeries } from "../model/histograms.js" */
/** @import { Look } from "../model/look.js" */
/** @import { Timeline } from "../model/timeline.js" */
/** @import { Sheet } from "./sheet-card.js" */

/** @typedef {Sheet & {histograms: HistogramSeries}} HistogramSheet */

export class HistogramCard extends SheetCard {
  /**
   * @param {HistogramSheet} sheet
   * @param {Look} look
   * @param {Timeline} timeline
   */
  constructor({ measure, title }, look, timeline) {
    super(timeline, (signal) => {
      /** @type {Look} */
      const keyless = { ...look, keys: [], mode: "highlight" };
      const chart = new HistogramChart({ measure, look: keyless, timeline, name: title }, signal);
      return {
        chart,
        controls: heatmapControls(chart),
        facts: () => factsOf(chart),
        csv: (window) => histogramsToCsv(chart.series.spreads, window),
      };
    });
  }

  /** @param {HistogramSheet} sheet */
  show(sheet) {
    /** @type {HistogramChart} */ (this.chart).series = sheet.histograms;
    super.show(sheet);
  }
}

/** @param {HistogramChart} chart */
function factsOf({ series: { width }, grid }) {
  const each = (grid?.step ?? width) / width;
  return `buckets of ${format(width, SECONDS)}${each > 1 ? `, ${each} to a column` : ""}`;
}
