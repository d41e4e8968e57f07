// One slot of values, in the single shape that charts read, and the columns that slots make.

import { sumUp } from "./distribution.js";

/** @import { Bucket } from "./distribution.js" */
/** @import { Interval } from "./look.js" */

/**
 * @typedef {object} Row What one key has in a slot.
 * @property {number} total
 * @property {number} weight The numeric field's sum, as far as buckets tell it.
 * @property {Bucket[]} buckets Empty without a numeric decomposition.
 */

/**
 * @typedef {object} Slot
 * @property {number} start
 * @property {number} duration
 * @property {Map<string, Row>} rows Without a discrete decomposition, the only key is "".
 * @property {number} nsources
 * @property {number} minreporting
 * @property {number} dropped
 * @property {boolean} partial Whether measuring began within it.
 */

/**
 * All that a chart knows about where its data comes from.
 * @typedef {object} Source
 * @property {number} step The seconds in a slot. Slots start at its multiples.
 * @property {number} since No slot before this is still to come.
 * @property {(start: number) => Slot | undefined} at
 */

/**
 * The time that a chart's cursor takes as one.
 * @typedef {object} Stretch
 * @property {number} start
 * @property {number} end
 * @property {boolean} measured If not, it is a gap.
 * @property {boolean} awaited Whether it is a gap only because nothing has been fetched for it.
 * @property {number} dropped
 * @property {string} doubt Why the value may be too low, if it may.
 * @property {{name: string, why: string}} [absence] What a gap is, if it may have been measured.
 * @property {boolean} [dated] Whether the time of day is not enough to name it.
 */

/**
 * The slots that are drawn as one, or rather those of them that were measured.
 * @typedef {Stretch & {slots: Slot[]}} Column
 */

/**
 * @typedef {[[number, number], number][]} RawBuckets
 * @typedef {{value: number | RawBuckets | Record<string, number | RawBuckets>, start_time: number,
 *   duration: number, nsources: number, minreporting: number, dropped?: number}} RawPoint
 */

/**
 * @param {RawPoint} point
 * @param {number} created When measuring began, in Unix seconds.
 * @returns {Slot}
 */
export function readSlot(point, created) {
  const { value, start_time: start, duration, nsources, minreporting, dropped = 0 } = point;
  const keyed = typeof value === "object" && !Array.isArray(value) ? value : { "": value };
  /** @type {Map<string, Row>} */
  const rows = new Map();
  for (const [key, leaf] of Object.entries(keyed)) {
    const raw = typeof leaf === "number" ? [] : leaf;
    const buckets = raw.map(([[from, last], count]) => ({ from, to: last + 1, count }));
    const { total, weight } =
      typeof leaf === "number" ? { total: leaf, weight: 0 } : sumUp(buckets);
    // The API writes 0 for a value that nobody reported.
    if (total > 0 || minreporting > 0) rows.set(key, { total, weight, buckets });
  }
  return { start, duration, rows, nsources, minreporting, dropped, partial: start < created };
}

/** @param {Slot} slot */
export function isMeasured(slot) {
  return slot.minreporting > 0 || slot.rows.size > 0;
}

/**
 * @param {Source} source
 * @param {Interval} window
 * @param {number} most How many columns there is room for.
 * @returns {Column[]}
 */
export function columnsOf(source, { start, end }, most) {
  const width = source.step * Math.max(1, Math.ceil((end - start) / source.step / most));
  const columns = [];
  // Columns start at multiples of their width, so that they do not shimmer as the window moves.
  for (let from = Math.floor(start / width) * width; from < end; from += width) {
    const slots = [];
    let [awaited, holes] = [false, false];
    for (let time = from; time < Math.min(from + width, end); time += source.step) {
      const slot = source.at(time);
      if (slot && isMeasured(slot)) slots.push(slot);
      else if (!slot && time >= source.since) awaited = true;
      else holes = true;
    }
    columns.push({
      start: from,
      end: from + width,
      slots,
      measured: slots.length > 0,
      awaited: awaited && slots.length === 0,
      dropped: slots.reduce((sum, it) => sum + it.dropped, 0),
      doubt: doubtAbout(slots, holes),
    });
  }
  return columns;
}

/**
 * @param {Column[]} columns
 * @param {Interval} [interval]
 */
export function slotsDuring(columns, { start, end } = { start: 0, end: Infinity }) {
  const slots = columns.flatMap((it) => it.slots);
  return slots.filter((it) => it.start + it.duration > start && it.start < end);
}

/**
 * @param {Slot[]} slots
 * @param {boolean} holes
 */
function doubtAbout(slots, holes) {
  const short = slots.find((it) => it.minreporting > 0 && it.minreporting < it.nsources);
  if (short) return `Missing hosts: ${short.minreporting} of ${short.nsources} reported`;
  const partly = slots.some((it) => holes || it.partial || it.minreporting === 0);
  return partly ? "Only partly measured" : "";
}
