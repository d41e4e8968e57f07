// What the legend says about each key, as a table that can be sorted.

import { slotsDuring } from "../model/slot.js";
import { grandTotal } from "../model/tally.js";
import { format, formatShare } from "../model/units.js";
import { divisor } from "./wording.js";

/** @import { Tally } from "../model/tally.js" */
/** @import { Scene } from "./picture.js" */

/**
 * @typedef {object} Standings
 * @property {string[]} headings Of the numeric columns.
 * @property {string} sort The order in force, as `Look` writes it.
 * @property {{key: string, share: number, texts: string[]}[]} rows
 */

/** @typedef {[heading: string, amount: (tally: Tally, key: string) => number, text: (amount: number) => string]} Figure */

/**
 * @param {Scene} scene
 * @param {Map<string, Tally>} tallies Of the selection, or of all that is in view.
 * @returns {Standings}
 */
export function standingsOf(scene, tallies) {
  const total = grandTotal(tallies.values()) || 1;
  const figures = figuresOf(scene, total);
  const headings = figures.map(([heading]) => heading);
  const rows = [...tallies].map(([key, tally]) => ({
    key,
    name: key,
    share: tally.total / total,
    amounts: figures.map(([, amount]) => amount(tally, key)),
  }));
  const usual = headings[scene.measure.numeric ? 0 : 1];
  return rank(rows, headings, [scene.look.sort, usual], (it, n) => figures[n][2](it));
}

/**
 * @param {{key: string, name: string, share: number, amounts: number[]}[]} rows NaN is no amount.
 * @param {string[]} headings
 * @param {[wanted: string | undefined, usual: string]} orders
 * @param {(amount: number, column: number) => string} text
 * @returns {Standings}
 */
export function rank(rows, headings, [wanted, usual], text) {
  const known = ["key", ...headings].includes(wanted?.replace(/^-/, "") ?? "");
  const sort = (known && wanted) || usual;
  const column = headings.indexOf(sort.replace(/^-/, ""));
  const byName = new Intl.Collator(undefined, { numeric: true }).compare;
  /** @param {number[]} amounts */
  const size = (amounts) =>
    column < 0 || Number.isNaN(amounts[column]) ? -Number.MAX_VALUE : amounts[column];
  const sorted = rows.toSorted(
    (a, b) => size(b.amounts) - size(a.amounts) || byName(a.name, b.name),
  );
  if (sort.startsWith("-")) sorted.reverse();
  return {
    headings,
    sort,
    rows: sorted.map(({ key, share, amounts }) => ({
      key,
      share,
      texts: amounts.map((it, n) => (Number.isNaN(it) ? "–" : text(it, n))),
    })),
  };
}

/**
 * @param {Scene} scene
 * @param {number} total
 * @returns {Figure[]}
 */
function figuresOf({ measure, columns, look }, total) {
  const text = (/** @type {number} */ amount) => format(amount, measure.unit);
  const slots = slotsDuring(columns, look.during);
  const { numeric } = measure;
  if (numeric) {
    // Snapshots do not add up: ten looks at one process are not ten processes.
    const looks = measure.summed ? 1 : slots.length;
    return [
      [measure.noun ? "count" : "total", (it) => it.total / looks, text],
      ["share", (it) => it.total / total, formatShare],
      ["mean", (it) => it.weight / it.total, (it) => format(it, numeric.unit, 2)],
    ];
  }
  const each = divisor(slots.slice(0, 1), measure);
  const last = columns.findLast((it) => !it.awaited)?.slots.at(-1);
  return [
    ["last", (_, key) => (last ? (last.rows.get(key)?.total ?? 0) / each : NaN), text],
    ["mean", (it) => it.total / divisor(slots, measure), text],
    ["max", (it) => it.most / each, text],
  ];
}
