// Sorts the series in a query's result into cards: one for each axis of lines, and each heatmap.

import { captionOf } from "../chart/wording.js";
import { readHistograms } from "../model/histograms.js";
import { bucketTimes, cellText, condense, measureIn, samplesOf } from "../model/query-result.js";
import { COUNT } from "../model/units.js";

/** @import { LineSource } from "../chart/line-chart.js" */
/** @import { Interval } from "../model/look.js" */
/** @import { Result, ResultColumn } from "../model/query-result.js" */
/** @import { HistogramSheet } from "./histogram-card.js" */
/** @import { LineSheet } from "./line-card.js" */

/** @typedef {Result["rows"][0]} Row */

const MAX_SHEETS = 8;
const MAX_LINES = 50;
const MAX_HEATMAPS = 12;
const NARROW = "Narrow the query, or order it.";

/**
 * Columns share an axis if they have one unit, or come from one value.
 * @param {ResultColumn} column
 */
const axisOf = ({ units, value, name }) => units || (value ? `values.${value}` : name);

/** @param {(string | false)[]} remarks */
const sentences = (remarks) => remarks.filter(Boolean).join(" ");

/**
 * @param {Result} result
 * @returns {{sheets: (LineSheet | HistogramSheet)[], extent?: Interval, remark: string}} The remark
 *   is on what has no card.
 */
export function querySheets(result) {
  /** @param {ResultColumn["kind"]} kind */
  const columnsOf = (kind) => result.columns.filter((it) => it.kind === kind);
  const labels = labelsOf(result);
  const groups = [...Map.groupBy(columnsOf("series"), axisOf)];
  const spread = cellsOf(result.rows, columnsOf("histograms"));
  const filled = spread.filter(({ cell }) => Array.isArray(cell) && cell.length > 0);
  const distinct = distinguisher();
  const made = [
    ...groups.slice(0, MAX_SHEETS).map(([id, it]) => lineSheet(id, it, result.rows, labels)),
    ...filled.slice(0, MAX_HEATMAPS).map(({ row, n, column, cell }) => {
      const title = distinct([labels.nameOf(row), column.name].filter(Boolean).join(" · "), n);
      return histogramSheet(title, labels.pairsOf(row, labels.texts), column, cell);
    }),
  ];
  // An extrapolated series lies beyond the time that was asked about.
  const times = [result.asked ?? [], ...made.map((it) => it.extents)].flat();
  const start = Math.min(...times.map((it) => it.start));
  const end = Math.max(...times.map((it) => it.end));
  const omitted = groups.slice(MAX_SHEETS).flatMap(([, columns]) => columns.map((it) => it.name));
  return {
    sheets: made.map((it) => it.sheet),
    extent: start < end ? { start: Math.max(start, 0), end } : undefined,
    remark: sentences([
      omitted.length > 0 && `There is no room for charts of ${omitted.join(", ")}.`,
      filled.length > MAX_HEATMAPS &&
        `Only the first ${MAX_HEATMAPS} of ${filled.length} heatmaps are drawn. ${NARROW}`,
      filled.length < spread.length &&
        `There are no points for ${spread.length - filled.length} of ${spread.length} heatmaps.`,
    ]),
  };
}

/**
 * What a result's text columns say of its rows. Those that name a row are those that vary.
 * @param {Result} result
 */
function labelsOf({ rows, columns }) {
  const texts = columns.filter((it) => it.kind === "text").map((it) => it.name);
  const varies = (/** @type {string} */ name) =>
    rows.some((it) => cellText(it[name]) !== cellText(rows[0][name]));
  const naming = rows.length > 1 ? texts.filter(varies) : texts;
  return {
    texts,
    naming,
    /** @param {Row} row */
    nameOf: (row) =>
      naming
        .map((it) => cellText(row[it]))
        .join(" ")
        .trim(),
    /** @type {(row: Row, names: string[]) => string[]} */
    pairsOf: (row, names) => names.map((it) => `${it}=${cellText(row[it])}`),
  };
}

/** @returns {(wanted: string, row: number) => string} Adds its row to a name that it gave before. */
function distinguisher() {
  const taken = new Set();
  return (wanted, row) => {
    const name = taken.has(wanted) ? `${wanted} (row ${row + 1})` : wanted;
    taken.add(wanted);
    return name;
  };
}

/**
 * @param {Row[]} rows
 * @param {ResultColumn[]} columns
 */
function cellsOf(rows, columns) {
  return rows.flatMap((row, n) =>
    columns.map((column) => ({ row, n, column, cell: row[column.name] })),
  );
}

/**
 * @param {string} title
 * @param {string[]} tags
 * @param {ResultColumn} column
 * @param {any} cell With at least one bucket.
 */
function histogramSheet(title, tags, column, cell) {
  const histograms = readHistograms(cell, column);
  const { spreads } = histograms;
  const lacking = spreads.filter((it) => !it.bins).length;
  const binned = measureIn(column.units);
  const unit = { ...binned.unit, continuous: true };
  const numeric = { name: column.name, label: captionOf(binned), numeric: true, unit };
  const text = `There is no histogram for ${lacking} of ${spreads.length} buckets: in each, the values are all equal or there are none.`;
  /** @type {HistogramSheet} */
  const sheet = {
    id: column.units ? `${title} in ${column.units}` : title,
    title,
    tags,
    measure: { unit: COUNT, noun: "values", summed: false, numeric },
    histograms,
    news: lacking > 0 ? { text } : undefined,
  };
  return { sheet, extents: [{ start: spreads[0].start, end: spreads[spreads.length - 1].end }] };
}

/**
 * @param {string} id
 * @param {ResultColumn[]} columns
 * @param {Row[]} rows
 * @param {ReturnType<typeof labelsOf>} labels
 */
function lineSheet(id, columns, rows, { texts, naming, nameOf, pairsOf }) {
  const candidates = cellsOf(rows, columns);
  const filled = candidates.filter(({ cell }) => samplesOf(cell).length > 0);
  const distinct = distinguisher();
  const lines = filled.slice(0, MAX_LINES).map(({ row, n, column, cell }) => {
    const own = nameOf(row);
    const name = distinct(own && columns.length === 1 ? own : `${own} ${column.name}`.trim(), n);
    const fullName = [column.name, ...pairsOf(row, texts)].join(" ");
    return {
      key: name,
      name,
      fullName,
      samples: samplesOf(cell),
      times: bucketTimes(/** @type {any} */ (cell), { ...column, width: column.width ?? 1 }),
    };
  });

  /** @type {{window: Interval, lines: ReturnType<LineSource>["lines"]} | undefined} */
  let last;
  /** @type {LineSource} */
  const source = (window) => {
    if (last?.window.start !== window.start || last.window.end !== window.end) {
      const condensed = lines.map(({ key, name, samples, times }) => {
        return { key, name, ...condense(samples, times, window) };
      });
      last = { window, lines: condensed };
    }
    return { lines: last.lines, known: window };
  };

  const empty = candidates.length - filled.length;
  const remarks = [
    filled.length > MAX_LINES &&
      `Only the first ${MAX_LINES} of ${filled.length} lines are drawn. ${NARROW}`,
    filled.length === 0 && "There are no points in the time that the query asks about.",
    filled.length > 0 && empty > 0 && `${empty} of ${candidates.length} series have no points.`,
  ];
  /** @type {LineSheet} */
  const sheet = {
    id,
    title: columns.map((it) => it.name).join(", "),
    tags: pairsOf(
      rows[0],
      texts.filter((it) => !naming.includes(it)),
    ),
    facts: `${lines.length} ${lines.length === 1 ? "line" : "lines"}`,
    measure: measureIn(columns[0].units),
    keyedBy: naming.join(", ") || "column",
    lines,
    source,
    news: { text: sentences(remarks) },
  };
  const extents = lines.map(({ samples, times }) => {
    return { start: samples[0][0], end: times.endOf(samples[samples.length - 1][0]) };
  });
  return { sheet, extents };
}
