// The history's views as the fragment of a URL. Each `chart` begins the look of one chart.

import { groupsOf, lookPairs, readLook, whole, writePairs } from "./address.js";
import { MAX_SERIES } from "./series.js";

/** @import { Pair } from "./address.js" */
/** @import { Period } from "./long-timeline.js" */
/** @import { Look } from "./look.js" */

/**
 * @typedef {object} HistoryView
 * @property {"history" | "query"} view
 * @property {Period} period
 * @property {string[]} [series] Their ids.
 * @property {string} [search]
 * @property {string} [query]
 * @property {Map<string, Look>} looks By chart.
 */

/**
 * @param {string} fragment
 * @returns {"live" | HistoryView["view"]}
 */
export function viewNamed(fragment) {
  const view = groupsOf(fragment, "chart")[0].get("view");
  return view === "history" || view === "query" ? view : "live";
}

/** @param {HistoryView} view */
export function writeHistoryAddress({ view, period, series, search, query, looks }) {
  /** @type {Pair[]} */
  const pairs = [
    ["view", view],
    ["span", period.span],
    ["end", period.end],
    ["series", series?.join() || undefined],
    ["search", search || undefined],
    ["query", query || undefined],
  ];
  for (const [chart, look] of looks) {
    if (writePairs(lookPairs(look)) !== "") pairs.push(["chart", chart], ...lookPairs(look));
  }
  return writePairs(pairs);
}

/**
 * Leaves out what makes no sense.
 * @param {string} fragment
 * @returns {Required<Omit<HistoryView, "view">>}
 */
export function readHistoryAddress(fragment) {
  const [given, ...charts] = groupsOf(fragment, "chart");
  const ids = given.getAll("series").flatMap((it) => it.split(","));
  const span = given.get("span");
  return {
    period: span === "all" ? { span } : { span: whole(span), end: whole(given.get("end")) },
    series: [...new Set(ids.filter((it) => /^[1-9]\d{0,18}$/.test(it)))].slice(0, MAX_SERIES),
    search: given.get("search") ?? "",
    query: given.get("query") ?? "",
    looks: new Map(charts.map((it) => [it.get("chart") ?? "", readLook(it, -Number.MAX_VALUE)])),
  };
}
