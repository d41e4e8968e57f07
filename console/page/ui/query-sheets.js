// Sorts the series in a query's result into cards, one for each axis.

import { cellText, condense, measureIn, samplesOf } from "../model/query-result.js";

/** @import { LineSource } from "../chart/line-chart.js" */
/** @import { Interval } from "../model/look.js" */
/** @import { Result, ResultColumn } from "../model/query-result.js" */
/** @import { Sheet } from "./line-card.js" */

const MAX_SHEETS = 8;
const MAX_LINES = 50;

/**
 * Columns share an axis if they have one unit, or come from one value.
 * @param {ResultColumn} column
 */
const axisOf = ({ units, value, name }) => units || (value ? `values.${value}` : name);

/**
 * @param {Result} result
 * @returns {{sheets: Sheet[], extent?: Interval, omitted: string[]}} With the columns that found no room.
 */
export function querySheets(result) {
  const groups = [
    ...Map.groupBy(
      result.columns.filter((it) => it.kind === "series"),
      axisOf,
    ),
  ];
  const made = groups.slice(0, MAX_SHEETS).map(([id, columns]) => sheetOf(id, columns, result));
  // An extrapolated series lies beyond the time that was asked about.
  const times = [result.asked ?? [], ...made.map((it) => it.extents)].flat();
  const start = Math.min(...times.map((it) => it.start));
  const end = Math.max(...times.map((it) => it.end));
  return {
    sheets: made.map((it) => it.sheet),
    extent: start < end ? { start: Math.max(start, 0), end } : undefined,
    omitted: groups.slice(MAX_SHEETS).flatMap(([, columns]) => columns.map((it) => it.name)),
  };
}

/**
 * @param {string} id
 * @param {ResultColumn[]} columns
 * @param {Result} result
 */
function sheetOf(id, columns, { rows, columns: all }) {
  const texts = all.filter((it) => it.kind === "text").map((it) => it.name);
  const varies = (/** @type {string} */ name) =>
    rows.some((it) => cellText(it[name]) !== cellText(rows[0][name]));
  const naming = texts.some(varies) || rows.length > 1 ? texts.filter(varies) : texts;
  const pair = (/** @type {typeof rows[0]} */ row, /** @type {string} */ name) =>
    `${name}=${cellText(row[name])}`;

  const candidates = rows.flatMap((row, n) => columns.map((column) => ({ row, n, column })));
  const filled = candidates.filter(({ row, column }) => samplesOf(row[column.name]).length > 0);
  const taken = new Set();
  const lines = filled.slice(0, MAX_LINES).map(({ row, n, column }) => {
    const own = naming
      .map((it) => cellText(row[it]))
      .join(" ")
      .trim();
    const wanted = own && columns.length === 1 ? own : `${own} ${column.name}`.trim();
    const name = taken.has(wanted) ? `${wanted} (row ${n + 1})` : wanted;
    taken.add(wanted);
    const fullName = [column.name, ...texts.map((it) => pair(row, it))].join(" ");
    return {
      key: name,
      name,
      fullName,
      samples: samplesOf(row[column.name]),
      width: column.width ?? 1,
    };
  });

  /** @type {{window: Interval, lines: ReturnType<LineSource>["lines"]} | undefined} */
  let last;
  /** @type {LineSource} */
  const source = (window) => {
    if (last?.window.start !== window.start || last.window.end !== window.end) {
      const condensed = lines.map(({ key, name, samples, width }) => {
        return { key, name, ...condense(samples, width, window) };
      });
      last = { window, lines: condensed };
    }
    return { lines: last.lines, known: window };
  };

  const empty = candidates.length - filled.length;
  const remarks = [
    filled.length > MAX_LINES &&
      `Only the first ${MAX_LINES} of ${filled.length} lines are drawn. Narrow the query, or order it.`,
    filled.length === 0 && "There are no points in the time that the query asks about.",
    filled.length > 0 && empty > 0 && `${empty} of ${candidates.length} series have no points.`,
  ];
  /** @type {Sheet} */
  const sheet = {
    id,
    title: columns.map((it) => it.name).join(", "),
    tags: texts.filter((it) => !naming.includes(it)).map((it) => pair(rows[0], it)),
    facts: `${lines.length} ${lines.length === 1 ? "line" : "lines"}`,
    measure: measureIn(columns[0].units),
    keyedBy: naming.join(", ") || "column",
    lines,
    source,
    news: { text: remarks.filter(Boolean).join(" ") },
  };
  const extents = lines.map(({ samples, width }) => {
    return { start: samples[0][0], end: samples[samples.length - 1][0] + width };
  });
  return { sheet, extents };
}
