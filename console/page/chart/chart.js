// The chart of a source of slots: a line, stacked areas or a heatmap.

import { isDrawn } from "../model/look.js";
import { columnsOf, slotsDuring } from "../model/slot.js";
import { grandTotal, tallyKeys } from "../model/tally.js";
import { areaPicture } from "./areas.js";
import { heatmapPicture } from "./heatmap.js";
import { Plot } from "./plot.js";
import { standingsOf } from "./standings.js";

/** @import { Interval, Look } from "../model/look.js" */
/** @import { Source } from "../model/slot.js" */
/** @import { Tally } from "../model/tally.js" */
/** @import { Timeline } from "../model/timeline.js" */
/** @import { Measure, Scene } from "./picture.js" */

const MIN_COLUMN_PIXELS = 2;

/** @extends {Plot<Scene>} */
export class Chart extends Plot {
  /** @type {Map<string, Tally>} The keys in the selected band, or else all in view. */
  present = new Map();
  #source;

  /**
   * @param {{source: Source, measure: Measure, look: Look, timeline: Timeline, name: string}} parts
   * @param {AbortSignal} signal Ends its hold on the timeline and the page.
   */
  constructor(parts, signal) {
    super(parts, signal);
    this.#source = parts.source;
  }

  /**
   * @param {Interval} window
   * @param {number} width
   */
  compose(window, width) {
    const { measure, look } = this;
    const columns = columnsOf(this.#source, window, width / MIN_COLUMN_PIXELS);
    const tallies = tallyKeys(slotsDuring(columns));
    const chosen = slotsDuring(columns, look.during);
    this.present = look.range && measure.numeric ? tallyKeys(chosen, look.range) : tallies;
    const scene = { ...this.stage([...this.present.keys(), ...tallies.keys()]), columns, tallies };
    return {
      scene,
      picture: measure.numeric ? heatmapPicture(scene, measure.numeric) : areaPicture(scene),
      standings: measure.discrete && standingsOf(scene, this.present),
    };
  }

  bandShare() {
    /** @param {Map<string, Tally>} tallies */
    const drawn = (tallies) =>
      grandTotal([...tallies].filter(([key]) => isDrawn(this.look, key)).map(([, it]) => it));
    const all = drawn(this.scene?.tallies ?? new Map());
    return all > 0 ? drawn(this.present) / all : undefined;
  }
}
