// A chart of lines on the page, with its heading, its switches and its menu.

import { LineChart } from "../chart/line-chart.js";
import { toPng } from "../chart/poster.js";
import { linesToCsv } from "../model/csv.js";
import { format, SECONDS } from "../model/units.js";
import { lineControls } from "./chart-controls.js";
import { withMenu } from "./dialog.js";
import { el, fill, setText } from "./dom.js";
import { download } from "./download.js";
import { iconButton } from "./icons.js";
import { Notice } from "./notice.js";
import { selectionBar } from "./selection-bar.js";

/** @import { LineSource } from "../chart/line-chart.js" */
/** @import { Measure } from "../chart/picture.js" */
/** @import { Look } from "../model/look.js" */
/** @import { Timeline } from "../model/timeline.js" */
/** @import { News } from "./notice.js" */

/**
 * What a card shows.
 * @typedef {object} Sheet
 * @property {string} id The same for as long as the measure is.
 * @property {string} title
 * @property {string[]} tags What all its lines have in common.
 * @property {string} facts
 * @property {Measure} measure
 * @property {string} keyedBy What the names of its lines are.
 * @property {{key: string, name: string, fullName: string}[]} lines
 * @property {LineSource} source
 * @property {News} [news]
 * @property {(keys: string[]) => void} [remove] Takes lines off the page.
 */

export class LineCard {
  #life = new AbortController();
  #title = el("h2");
  #tags = el("span", { class: "tags" });
  #facts = el("span", { class: "facts" });
  #notice = new Notice();
  #sheet;
  #timeline;

  /**
   * @param {Sheet} sheet
   * @param {Look} look
   * @param {Timeline} timeline
   */
  constructor(sheet, look, timeline) {
    this.#sheet = sheet;
    this.#timeline = timeline;
    const parts = { measure: this.#measure, look, timeline, name: sheet.title };
    this.chart = new LineChart(parts, this.#life.signal);
    this.chart.addEventListener("draw", () => this.#showFacts());
    const close = () => this.#sheet.remove?.(this.#sheet.lines.map((it) => it.key));
    const menu = withMenu(
      iconButton("more", "Chart menu", () => {}),
      () => this.#menu(),
    );
    this.element = el(
      "section",
      { class: "card lines" },
      el(
        "header",
        {},
        el("div", { class: "heading" }, this.#title, el("p", {}, this.#tags, this.#facts)),
        lineControls(this.chart),
        el("div", { class: "actions" }, menu, sheet.remove && iconButton("close", "Close", close)),
      ),
      this.#notice.element,
      this.chart.element,
      selectionBar(this.chart),
    );
  }

  /** @param {Sheet} sheet */
  show(sheet) {
    const { chart } = this;
    const before = JSON.stringify([...chart.names]);
    this.#sheet = sheet;
    setText(this.#title, sheet.title);
    this.element.setAttribute("aria-label", sheet.title);
    if (sheet.tags.join("") !== this.#tags.textContent) {
      fill(this.#tags, ...sheet.tags.map((it) => el("code", { class: "where" }, it)));
    }
    this.#notice.show(sheet.news);
    chart.names = new Map(sheet.lines.map((it) => [it.key, it.name]));
    [chart.source, chart.measure] = [sheet.source, this.#measure];
    chart.invalidate();
    if (JSON.stringify([...chart.names]) === before) return;
    const keys = chart.look.keys.filter((it) => chart.names.has(it));
    chart.restyle({ keys, mode: keys.length > 0 ? chart.look.mode : "highlight" });
  }

  dispose() {
    this.chart.point(undefined);
    this.#life.abort();
    this.element.remove();
  }

  get #measure() {
    const { measure, keyedBy } = this.#sheet;
    return { ...measure, discrete: { name: keyedBy, label: "", numeric: false, unit: {} } };
  }

  #showFacts() {
    const { lines } = this.#sheet.source(this.#timeline.window);
    const steps = lines.filter((it) => it.points.length > 0 && it.step > 1).map((it) => it.step);
    const ends = steps.length > 0 ? [Math.min(...steps), Math.max(...steps)] : [];
    const sizes = [...new Set(ends)].map((it) => format(it, SECONDS)).join(" to ");
    const facts = [this.#sheet.facts, sizes && `buckets of ${sizes}`];
    setText(this.#facts, facts.filter(Boolean).join(" · "));
  }

  #menu() {
    const { title, tags, lines, source, remove } = this.#sheet;
    const { window } = this.#timeline;
    const { keys } = this.chart.look;
    const savePng = async () => {
      const png = await toPng(this.chart, title, [...tags, this.#facts.textContent].join(" "));
      if (png) download(png, title, window.end);
    };
    const names = new Map(lines.map((it) => [it.key, it.fullName]));
    const saveCsv = () =>
      download(linesToCsv(source(window).lines, names, window), title, window.end);
    return [
      { label: "Save as PNG", action: savePng },
      { label: "Save as CSV", action: saveCsv },
      ...(remove && keys.length > 0
        ? [{ label: "Remove the selected series", action: () => remove(keys) }]
        : []),
    ];
  }
}
