// How a chart words its amounts, bands and times.

import { datesText } from "../model/calendar.js";
import { digitsFor, format, formatTime } from "../model/units.js";

/** @import { Interval, Range } from "../model/look.js" */
/** @import { Slot } from "../model/slot.js" */
/** @import { Unit } from "../model/units.js" */
/** @import { Measure } from "./picture.js" */

/**
 * What divides a total over these slots into a rate, or for snapshots into a mean.
 * @param {Slot[]} slots
 * @param {Measure} measure
 */
export function divisor(slots, measure) {
  return slots.length * (measure.summed ? (slots[0]?.duration ?? 1) : 1) || 1;
}

/**
 * @param {number} amount
 * @param {Measure} measure
 */
export function amountText(amount, { unit, noun }) {
  const singular = amount === 1 ? noun.replace(/(?<=ss)es$|s$/, "") : noun;
  return `${format(amount, unit)} ${singular}`.trim();
}

/**
 * @param {number} rate
 * @param {Measure} measure
 */
export function rateText(rate, measure) {
  return amountText(rate, measure) + (measure.summed ? "/s" : "");
}

/**
 * What an axis of its amounts shows.
 * @param {Measure} measure
 */
export function captionOf({ noun, unit, summed }) {
  const name = noun || unit.unit || "";
  return summed ? `${name} per second` : name;
}

/**
 * @param {Range} range
 * @param {Unit} unit
 */
export function rangeText({ from, to }, unit) {
  if (to === Infinity) return `${format(from, unit)} and up`;
  if (from === 0 && !unit.continuous) return `under ${format(to, unit)}`;
  const ends = [from, to].map((it) => format(it, unit, digitsFor(from, to)));
  // A dash would be lost among minus signs.
  return ends.join(from < 0 ? " to " : " – ");
}

/** @param {Interval & {dated?: boolean}} interval */
export function intervalText({ start, end, dated }) {
  if (dated) return datesText({ start, end });
  return end - start > 1 ? `${formatTime(start)} – ${formatTime(end)}` : formatTime(start);
}

/** @param {string} key */
export function keyText(key) {
  return key.trim() === "" ? JSON.stringify(key) : key;
}
