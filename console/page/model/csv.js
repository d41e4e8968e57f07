// A chart's values as CSV: one line for each slot, key and bucket, in the API's own units.

import { isMeasured } from "./slot.js";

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
 * A slot that was not measured has a line with no value.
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
    const stamp = new Date(time * 1000).toISOString().replace(".000", "");
    const quality = [slot?.nsources, slot?.minreporting ?? 0, slot?.dropped];
    for (const value of values) lines.push([stamp, step, ...value, ...quality].join());
  }
  return `${lines.join("\r\n")}\r\n`;
}
