// Values as CSV, in UTC and the API's own units.

import { utcStamp } from "./calendar.js";
import { bucketsOf, spreadsDuring } from "./histograms.js";
import { pointsDuring } from "./line.js";
import { isMeasured } from "./slot.js";

/** @import { Spread } from "./histograms.js" */
/** @import { Line } from "./line.js" */
/** @import { Interval } from "./look.js" */
/** @import { Source } from "./slot.js" */

/**
 * Any process can name itself `=cmd|…`, and a spreadsheet would run that.
 * @param {string} text
 */
function cell(text) {
  const inert = /^\s*[=+\-@＝＋－＠]|^[\t\r\n]/.test(text) ? `'${text}` : text;
  return `"${inert.replaceAll('"', '""')}"`;
}

/**
 * One line for each slot, key and bucket. A slot that was not measured has a line with no value.
 * @param {Source} source
 * @param {Interval} window
 * @param {{discrete?: {name: string}, numeric?: {name: string}}} decomposition
 */
export function toCsv(source, window, { discrete, numeric }) {
  const fields = [
    ...(discrete ? [discrete.name] : []),
    ...(numeric ? [`${numeric.name}_min`, `${numeric.name}_max`] : []),
  ];
  const lines = [
    ["time", "duration", ...fields, "value", "nsources", "minreporting", "dropped"].join(),
  ];
  const { step } = source;
  for (let time = Math.floor(window.start / step) * step; time < window.end; time += step) {
    const slot = source.at(time);
    if (!slot && lines.length === 1) continue;
    const values = [...(slot?.rows ?? [])].flatMap(([key, { total, buckets }]) => {
      const name = discrete ? [cell(key)] : [];
      if (!numeric) return [[...name, total]];
      return buckets.map(({ from, to, count }) => [...name, from, to - 1, count]);
    });
    if (values.length === 0)
      values.push([...fields.map(() => ""), slot && isMeasured(slot) ? 0 : ""]);
    const stamp = utcStamp(time);
    const quality = [slot?.nsources, slot?.minreporting ?? 0, slot?.dropped];
    for (const value of values) lines.push([stamp, step, ...value, ...quality].join());
  }
  return `${lines.join("\r\n")}\r\n`;
}

/**
 * @param {string[]} head
 * @param {(string | number | null)[][]} rows
 */
export function tableToCsv(head, rows) {
  const lines = [head, ...rows].map((row) =>
    row.map((it) => (typeof it === "string" ? cell(it) : it)),
  );
  return `${lines.join("\r\n")}\r\n`;
}

/**
 * One line for each point in the window. An empty bucket has none.
 * @param {Line[]} lines
 * @param {Map<string, string>} names By key.
 * @param {Interval} window
 */
export function linesToCsv(lines, names, window) {
  const rows = lines.flatMap(({ key, name, points }) =>
    pointsDuring(points, window).map(({ start, end, mean, min, max, count }) => {
      return [utcStamp(start), end - start, names.get(key) ?? name, mean, min, max, count];
    }),
  );
  return tableToCsv(["time", "duration", "series", "mean", "min", "max", "count"], rows);
}

/**
 * One line for each bin that has values, as the server gave it. A bucket of time that has no
 * histogram has a line with no bin.
 * @param {Spread[]} spreads
 * @param {Interval} window
 */
export function histogramsToCsv(spreads, window) {
  const rows = spreadsDuring(spreads, window).flatMap(({ start, end, bins }) => {
    const time = [utcStamp(start), end - start];
    if (!bins) return [[...time, null, null, null]];
    return bucketsOf(bins).map(({ from, to, count }) => [...time, from, to, count]);
  });
  return tableToCsv(["time", "duration", "from", "to", "count"], rows);
}
