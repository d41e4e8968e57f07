// The part of a query's result that is no series, as a table with bars, dates and histograms.

import { rangeText } from "../chart/wording.js";
import { DAY, momentText, utcStamp } from "../model/calendar.js";
import { tableToCsv } from "../model/csv.js";
import { cellText, isHistogram, measureIn, NO_HISTOGRAM } from "../model/query-result.js";
import { digitsFor, formatInFull } from "../model/units.js";
import { withMenu } from "./dialog.js";
import { el } from "./dom.js";
import { download } from "./download.js";
import { iconButton } from "./icons.js";
import { Notice } from "./notice.js";

/** @import { Histogram, Result, ResultColumn } from "../model/query-result.js" */
/** @import { Unit } from "../model/units.js" */

const MAX_ROWS = 200;
const MAX_BARS = 60;
/** From the year 1 to 9999. A nearly level trend reaches its number far outside. */
const [FIRST_DATE, LAST_DATE] = [-62_135_596_800, 253_402_300_799];

/** @type {(column: ResultColumn, cell: unknown) => cell is number} */
const isDate = (column, cell) =>
  column.isDate && typeof cell === "number" && cell >= FIRST_DATE && cell <= LAST_DATE;

/**
 * @param {Result} result
 * @param {number} now
 * @returns {HTMLElement | undefined} Nothing if its charts say it all.
 */
export function resultTable({ rows, columns: all, asked }, now) {
  const shown = all.filter((it) => it.kind !== "series" && it.kind !== "histograms");
  const charted = shown.length < all.length;
  const columns = shown.toSorted((a, b) => Number(b.kind === "text") - Number(a.kind === "text"));
  if (columns.length === 0 || (charted && columns.every((it) => it.kind === "text")))
    return undefined;

  const listed = rows.slice(0, MAX_ROWS);
  const writers = columns.map((it) =>
    writerOf(
      it,
      listed.map((row) => row[it.name]),
      now,
    ),
  );
  const head = columns.map(({ name, kind, units }) => {
    const { noun, summed } = measureIn(units);
    const counted = summed ? `${noun} per second`.trim() : noun;
    return el(
      "th",
      { scope: "col", class: kind },
      name,
      counted && el("span", { class: "hint" }, ` ${counted}`),
    );
  });
  const body = listed.map((row) =>
    el("tr", {}, ...columns.map((it, n) => writers[n](row[it.name]))),
  );

  const saveCsv = () => {
    const cells = rows.map((row) =>
      columns.map((column) => {
        const cell = row[column.name];
        if (isDate(column, cell)) return utcStamp(cell);
        return typeof cell === "number" || cell === null ? cell : cellText(cell);
      }),
    );
    download(
      tableToCsv(
        columns.map((it) => it.name),
        cells,
      ),
      "query",
      asked?.end ?? Math.floor(now),
    );
  };
  const dates = columns
    .filter((it) => it.isDate)
    .flatMap((it) => listed.map((row) => row[it.name]));
  const remarks = [
    rows.length > MAX_ROWS &&
      `These are the first ${MAX_ROWS} of ${rows.length} rows. The CSV has them all.`,
    dates.some((it) => typeof it === "number" && it < (asked?.end ?? now)) &&
      "A date in the past means that the trend has passed the number, or leads away from it.",
    dates.includes(null) && "Where there is no date, the values are level or too few for a trend.",
  ];
  const notice = new Notice();
  notice.show({ text: remarks.filter(Boolean).join(" ") });
  const menu = withMenu(
    iconButton("more", "Table menu", () => {}),
    () => [{ label: "Save as CSV", action: saveCsv }],
  );
  const title =
    columns
      .filter((it) => it.kind !== "text")
      .map((it) => it.name)
      .join(", ") || "Measurements";
  return el(
    "section",
    { class: "card result", "aria-label": title },
    el("header", {}, el("div", { class: "heading" }, el("h2", {}, title)), menu),
    notice.element,
    el(
      "div",
      { class: "rows", tabindex: "0" },
      el("table", {}, el("thead", {}, el("tr", {}, ...head)), el("tbody", {}, ...body)),
    ),
  );
}

/**
 * @param {ResultColumn} column
 * @param {unknown[]} cells All that it will write, which share a scale.
 * @param {number} now
 * @returns {(cell: unknown) => HTMLElement}
 */
function writerOf(column, cells, now) {
  const { unit } = measureIn(column.units);
  const numbers = cells.filter((it) => typeof it === "number");
  const barred = !column.isDate && numbers.length > 1 && numbers.every((it) => it >= 0);
  const most = Math.max(...numbers);
  const histograms = cells.filter(isHistogram);
  const range = {
    from: Math.min(...histograms.map((it) => it.min)),
    to: Math.max(...histograms.map((it) => Math.max(it.max, it.min + it.bin_size))),
  };
  return (cell) => {
    if (cell === null || cell === undefined)
      return el(
        "td",
        { class: "hint", title: column.kind === "histogram" ? NO_HISTOGRAM.why : "No value" },
        "–",
      );
    if (isHistogram(cell)) return el("td", {}, histogramBars(cell, range, unit));
    if (typeof cell !== "number") return el("td", {}, el("bdi", {}, cellText(cell)));
    if (isDate(column, cell)) {
      const time = el("time", { datetime: utcStamp(cell) }, momentText(Math.round(cell / 60) * 60));
      return el("td", {}, time, el("span", { class: "hint" }, ` ${fromNow(cell - now)}`));
    }
    if (column.isDate) return el("td", { class: "hint", title: `${cell}` }, "Beyond any calendar");
    const bar = barred && most > 0 && el("span", { class: "bar" });
    if (bar) bar.style.setProperty("--share", `${(cell / most) * 100}%`);
    const amount = el("data", { value: `${cell}`, title: `${cell}` }, formatInFull(cell, unit, 4));
    return el("td", {}, el("div", { class: "amount" }, amount, bar));
  };
}

/** @param {number} seconds */
function fromNow(seconds) {
  const words = new Intl.RelativeTimeFormat();
  const days = seconds / DAY;
  if (Math.abs(days) < 2) return words.format(Math.round(days * 24), "hour");
  if (Math.abs(days) < 730) return words.format(Math.round(days), "day");
  return words.format(Math.round(days / 365.25), "year");
}

/**
 * @param {Histogram} histogram
 * @param {{from: number, to: number}} range Of its column, so that rows can be compared.
 * @param {Unit} unit
 */
function histogramBars({ min, bin_size: size, bins, total }, { from, to }, unit) {
  const width = size * Math.ceil((to - from) / size / MAX_BARS);
  // A millionth makes up for what division loses.
  const counts = Array.from({ length: Math.ceil((to - from) / width - 1e-6) }, () => 0);
  for (const [index, count] of Object.entries(bins)) {
    const place = Math.floor((min + Number(index) * size - from) / width + 1e-6);
    counts[Math.min(place, counts.length - 1)] += count;
  }
  const most = Math.max(...counts);
  const text = (/** @type {number} */ it) =>
    formatInFull(it, unit, Math.max(digitsFor(from, from + width), digitsFor(to - width, to)));
  const bars = counts.map((count, n) => {
    const [low, high] = [n, n + 1].map((it) => text(from + it * width));
    const bar = el("span", { title: `${low} – ${high}: ${count}` });
    bar.style.setProperty("--share", count > 0 ? `max(2px, ${(count / most) * 100}%)` : "0%");
    return bar;
  });
  const label = `Histogram of ${total} values, ${rangeText({ from, to }, unit)}`;
  return el(
    "div",
    { class: "histogram", role: "img", "aria-label": label },
    el("span", { class: "hint" }, text(from)),
    el("div", {}, ...bars),
    el("span", { class: "hint" }, text(to)),
  );
}
