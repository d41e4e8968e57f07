// The page that runs a TSDS query, and charts or tabulates its result.

import { ApiError } from "../api/client.js";
import { listValues, QueryMistake, runQuery } from "../api/tsds.js";
import { datesText } from "../model/calendar.js";
import { readHistoryAddress, writeHistoryAddress } from "../model/history-address.js";
import { LongTimeline } from "../model/long-timeline.js";
import { readResult } from "../model/query-result.js";
import { typeOf } from "../model/query-text.js";
import { el, fill } from "./dom.js";
import { emptyState, historyLayout, nothingKept, reasonIn, unavailable } from "./history-layout.js";
import { Notice } from "./notice.js";
import { QueryBox } from "./query-box.js";
import { querySheets } from "./query-sheets.js";
import { ALL, rangeControls, rangeKeys } from "./range-controls.js";
import { resultTable } from "./result-table.js";
import { SheetCards } from "./sheet-cards.js";
import { TypeList } from "./type-list.js";

/** @import { Client } from "../api/client.js" */
/** @import { Period } from "../model/long-timeline.js" */
/** @import { Look } from "../model/look.js" */
/** @import { Result } from "../model/query-result.js" */
/** @import { Pages } from "./pages.js" */

export class QueryPage {
  /** Its present is the end of the result. */
  timeline = new LongTimeline();
  #notice = new Notice();
  #table = el("div");
  #vacancy = el("div");
  /** The one that was last run. */
  #query = "";
  #runs = 0;
  /** @type {Period | undefined} That of a link, until its result has come. */
  #linked;
  #client;
  #pages;
  #box;
  #types;
  #cards;

  /**
   * @param {Client} client
   * @param {Pages} pages
   */
  constructor(client, pages) {
    this.#client = client;
    this.#pages = pages;
    this.#types = new TypeList(client, {
      run: (query) => this.#run(query),
      insert: (text) => this.#box.insert(text),
    });
    /** @type {QueryBox} */
    this.#box = new QueryBox(() => this.#submit(), this.#types.details);
    this.#cards = new SheetCards(this.timeline, () => pages.remember());
    const main = [
      this.#box.element,
      this.#notice.element,
      this.#cards.element,
      this.#table,
      this.#vacancy,
    ];
    this.element = historyLayout(pages, this.#types.parts, main);
    this.timeline.advance(Math.floor(client.clock.now()));
    this.controls = rangeControls(this.timeline, [ALL]);
    this.timeline.addEventListener("move", () => pages.remember());
    this.#types.addEventListener("found", () => this.#showVacancy());
  }

  get keys() {
    return {
      ...(this.controls.hidden ? {} : rangeKeys(this.timeline)),
      "/": () => this.#box.input.focus(),
    };
  }

  get address() {
    const period = this.#linked ?? (this.controls.hidden ? {} : this.timeline.period);
    return writeHistoryAddress({
      view: "query",
      period: period.span === "all" ? {} : period,
      query: this.#query,
      looks: this.#cards.looks,
    });
  }

  /** @param {string} fragment */
  restore(fragment) {
    const { query, period, looks } = readHistoryAddress(fragment);
    this.#clear(looks);
    this.#run(query, period.span === undefined ? undefined : period);
  }

  enter() {
    this.#types.refresh(typeOf(this.#query));
  }

  #submit() {
    const query = this.#box.input.value;
    if (query.trim() === "") this.#box.refuse("Write a query, or try one of those below.", query);
    else this.#run(query);
  }

  /**
   * @param {string} query
   * @param {Period} [period]
   */
  async #run(query, period) {
    const run = ++this.#runs;
    this.#types.unpin();
    [this.#query, this.#linked] = [query, period];
    if (this.#box.input.value !== query) this.#box.input.value = query;
    this.#box.report(query && "Running…");
    this.#pages.remember();
    this.#showVacancy();
    if (query === "") return;
    try {
      const [reply, units] = await Promise.all([
        runQuery(this.#client, query),
        this.#unitsIn(query),
      ]);
      if (run === this.#runs) this.#show(readResult(reply, query, units));
    } catch (error) {
      if (!(error instanceof ApiError)) throw error;
      if (run !== this.#runs) return;
      // An earlier result would pass for the answer to this query.
      this.#clear(new Map());
      this.#box.refuse(
        reasonIn(error.message),
        query,
        error instanceof QueryMistake ? error.place : undefined,
      );
    }
  }

  /**
   * Numbers can be shown without them, and the query's own reply says if its type is wrong.
   * @param {string} query
   */
  async #unitsIn(query) {
    const type = typeOf(query);
    const values = type ? await listValues(this.#client, type).catch(() => []) : [];
    return new Map(values.map((it) => [it.name, it.units ?? ""]));
  }

  /** @param {Map<string, Look>} looks */
  #clear(looks) {
    this.#cards.reset(looks);
    this.#notice.show();
    fill(this.#table);
    this.controls.hidden = true;
  }

  /** @param {Result} result */
  #show(result) {
    const { rows, total, asked } = result;
    const { sheets, extent, remark } = querySheets(result);
    const { timeline } = this;
    this.#types.follow(typeOf(this.#query));
    if (extent) {
      timeline.earliest = extent.start;
      timeline.advance(extent.end);
      timeline.cover(extent);
    }
    timeline.reset(this.#linked ?? { span: "all" });
    this.#linked = undefined;
    this.controls.hidden = sheets.length === 0;
    this.#cards.show(sheets);
    const table = resultTable(result, this.#client.clock.now());
    const none = el("p", {}, "No measurement matches the query in the time that it asks about.");
    fill(this.#table, rows.length === 0 ? emptyState("No rows", none) : table);

    const count = total > rows.length ? `${rows.length} of ${total}` : rows.length;
    const noun = Math.max(total, rows.length) === 1 ? "row" : "rows";
    this.#box.report(`${count} ${noun}${asked ? ` · ${datesText(asked)}` : ""}`);
    this.#notice.show({ text: remark });
  }

  #showVacancy() {
    const { found } = this.#types;
    if (!found || this.#query !== "") return fill(this.#vacancy);
    if (found.problem) return fill(this.#vacancy, unavailable(found.problem));
    fill(this.#vacancy, found.types.length === 0 && nothingKept(this.#client.mayWrite));
  }
}
