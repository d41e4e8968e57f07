// A stack of history's charts on one timeline. A chart keeps its look for as long as it is shown.

import { PLAIN } from "../model/look.js";
import { el } from "./dom.js";
import { HistogramCard } from "./histogram-card.js";
import { LineCard } from "./line-card.js";

/** @import { Look } from "../model/look.js" */
/** @import { Timeline } from "../model/timeline.js" */
/** @import { HistogramSheet } from "./histogram-card.js" */
/** @import { LineSheet } from "./line-card.js" */
/** @import { SheetCard } from "./sheet-card.js" */

export class SheetCards {
  element = el("div", { class: "cards" });
  /** @type {Map<string, Look>} By the id of the sheet, which may be still to come. */
  looks = new Map();
  /** @type {Map<string, SheetCard>} */
  #cards = new Map();
  #timeline;
  #restyled;

  /**
   * @param {Timeline} timeline
   * @param {() => void} restyled
   */
  constructor(timeline, restyled) {
    this.#timeline = timeline;
    this.#restyled = restyled;
  }

  /** @param {Map<string, Look>} looks Those of the charts that come next. */
  reset(looks) {
    this.show([]);
    this.looks = looks;
  }

  /** @param {(LineSheet | HistogramSheet)[]} sheets */
  show(sheets) {
    for (const [id, card] of this.#cards) {
      const isHeatmap = card instanceof HistogramCard;
      if (sheets.some((it) => it.id === id && "histograms" in it === isHeatmap)) continue;
      card.dispose();
      this.#cards.delete(id);
      this.looks.delete(id);
    }
    for (const [n, sheet] of sheets.entries()) {
      const card = this.#cards.get(sheet.id) ?? this.#add(sheet);
      const there = this.element.children[n];
      if (there !== card.element) this.element.insertBefore(card.element, there ?? null);
      card.show(sheet);
    }
  }

  /** @param {LineSheet | HistogramSheet} sheet */
  #add(sheet) {
    const look = this.looks.get(sheet.id) ?? PLAIN;
    const card =
      "histograms" in sheet
        ? new HistogramCard(sheet, look, this.#timeline)
        : new LineCard(sheet, look, this.#timeline);
    card.chart.addEventListener("look", () => {
      this.looks.set(sheet.id, card.chart.look);
      this.#restyled();
    });
    this.#cards.set(sheet.id, card);
    return card;
  }
}
