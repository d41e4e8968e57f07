// The heatmap of a query's series of histograms.

import { gridOf, shareIn } from "../model/histograms.js";
import { scaleKind } from "../model/rows.js";
import { heatmapPicture } from "./heatmap.js";
import { Plot } from "./plot.js";

/** @import { Field } from "../model/catalogue.js" */
/** @import { HistogramSeries } from "../model/histograms.js" */
/** @import { Interval } from "../model/look.js" */
/** @import { Scene } from "./picture.js" */

const MIN_COLUMN_PIXELS = 3;

/** @extends {Plot<Scene>} */
export class HistogramChart extends Plot {
  /** @type {HistogramSeries} */
  series = { width: 1, spreads: [] };
  /** @type {ReturnType<typeof gridOf> | undefined} The one that was last drawn. */
  grid;

  /**
   * @param {Interval} window
   * @param {number} width
   */
  compose(window, width) {
    const field = /** @type {Field} */ (this.measure.numeric);
    const kind = scaleKind(field.unit, this.look);
    this.grid = gridOf(this.series, window, width / MIN_COLUMN_PIXELS, field.unit, kind);
    const scene = { ...this.stage([]), columns: this.grid.columns, tallies: new Map() };
    return { scene, picture: heatmapPicture(scene, field, this.grid.cut) };
  }

  bandShare() {
    const { range, during } = this.look;
    return range && shareIn(this.grid?.shown ?? [], range, during);
  }
}
