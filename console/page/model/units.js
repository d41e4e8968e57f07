// Amounts as people write them: 1.5 ms, 4 KiB, 12k.

import { parseAmount } from "./amount.js";

/**
 * A type of the catalogue. An amount is in `base` to the `power` of what `abbr` stands for. It is
 * a whole number from 0 up, unless the unit is `continuous`.
 * @typedef {{unit?: string, abbr?: string, base?: number, power?: number, minmax?: number,
 *   continuous?: boolean}} Unit
 */

/** @type {Unit} */
export const COUNT = {};
/** @type {Unit} */
export const SECONDS = { abbr: "s", base: 10 };

/** @type {Map<string, Unit>} The units of history that have suffixes of their own. */
const NAMED = new Map([
  ["bytes", { unit: "bytes", abbr: "B", base: 2 }],
  ["percent", { unit: "percent", abbr: "%" }],
  ["seconds", { ...SECONDS, unit: "time" }],
  ["milliseconds", { ...SECONDS, unit: "time", power: -3 }],
  ["microseconds", { ...SECONDS, unit: "time", power: -6 }],
  ["nanoseconds", { ...SECONDS, unit: "time", power: -9 }],
]);

/**
 * Any other name than these is that of what is counted.
 * @param {string} name
 */
export function unitNamed(name = "") {
  const unit = NAMED.get({ B: "bytes", "%": "percent" }[name] ?? name);
  return unit ? { unit, noun: "" } : { unit: COUNT, noun: name === "number" ? "" : name };
}

/**
 * The suffixes of a unit, smallest first, each with the amount that it stands for.
 * @param {Unit} unit
 * @returns {[string, number][]}
 */
function multiples({ abbr = "", base, power = 0 }) {
  if (base === 2) {
    return ["", "Ki", "Mi", "Gi", "Ti", "Pi"].map((it, n) => [it + abbr, 2 ** (10 * n - power)]);
  }
  if (abbr === "s") {
    const second = 10 ** -power;
    /** @type {[string, number][]} */
    const all = [
      ["ns", second / 1e9],
      ["µs", second / 1e6],
      ["ms", second / 1e3],
      ["s", second],
      ["min", second * 60],
      ["h", second * 3600],
      ["d", second * 86400],
    ];
    return all.filter(([, amount]) => amount >= 1);
  }
  if (abbr === "%") return [[abbr, 1]];
  return ["", "k", "M", "G", "T"].map((it, n) => [it + abbr, 1000 ** n]);
}

/**
 * @param {number} amount
 * @param {Unit} unit
 * @param {number} [significant] How many digits to keep: by default three, and two of a fraction.
 * @returns {string}
 */
export function format(amount, unit, significant) {
  if (amount === 0) return "0";
  if (amount < 0) return `−${format(-amount, unit, significant)}`;
  // A hundred seconds read better than 1.67 minutes.
  const fits = (/** @type {[string, number]} */ [suffix, size]) =>
    suffix === "min" && amount % size !== 0
      ? amount > size * 20
      : amount >= size * (1 - 0.5 / 10 ** (significant ?? 3));
  const all = multiples(unit);
  const [suffix, size] = all.findLast(fits) ?? all[0];
  const scaled = amount / size;
  if (scaled >= 1e6 && !unit.base) return `${amount.toExponential(1)}${unit.abbr ?? ""}`;
  const digits =
    scaled >= 1000
      ? Math.round(scaled)
      : Number(scaled.toPrecision(significant ?? (scaled < 1 ? 2 : 3)));
  return `${digits}${unit.base ? " " : ""}${suffix}`;
}

/**
 * As `format`, but a plain number keeps all its whole digits: 1,589.
 * @param {number} amount
 * @param {Unit} unit
 * @param {number} significant
 */
export function formatInFull(amount, unit, significant) {
  const size = Math.abs(amount);
  if (unit.abbr || size < 1) return format(amount, unit, significant);
  const maximumSignificantDigits = Math.max(significant, size.toFixed(0).length);
  const digits =
    size < 1e15
      ? size.toLocaleString("en-US", { maximumSignificantDigits })
      : size.toExponential(significant - 1);
  return amount < 0 ? `−${digits}` : digits;
}

/**
 * How many digits tell two amounts apart.
 * @param {number} low
 * @param {number} high
 */
export function digitsFor(low, high) {
  const needed = Math.ceil(Math.log10(Math.max(-low, high) / (high - low))) + 1;
  return Math.min(Math.max(needed || 0, 3), 15);
}

/**
 * Without rounding, so that `parseAmount` gives the same amount back.
 * @param {number} amount
 * @param {Unit} unit
 */
export function formatExactly(amount, unit) {
  const short = format(amount, unit).replace(" ", "");
  if (parseAmount(short, unit) === amount) return short;
  return `${amount}${multiples(unit).find(([, size]) => size === 1)?.[0] ?? ""}`;
}

/** @param {number} amount Loses what arithmetic in binary added: 1.1 × 1000 is not quite 1100. */
export function tidy(amount) {
  return Number(amount.toPrecision(15));
}

/**
 * @param {Unit} unit
 * @returns {string} How to write an amount of it.
 */
export function example(unit) {
  const all = multiples(unit);
  return `10${all[Math.floor((all.length - 1) / 3)][0]}`;
}

/** @param {number} share From 0 to 1. */
export function formatShare(share) {
  if (share > 0 && share < 0.001) return "<0.1%";
  if (share < 1 && share > 0.999) return ">99.9%";
  return `${Number((share * 100).toFixed(1))}%`;
}

/** @param {number} time Unix seconds. */
export function formatTime(time) {
  return new Date(time * 1000).toTimeString().slice(0, 8);
}

/** @param {number} time Unix seconds. */
export function formatDate(time) {
  return new Date(time * 1000).toLocaleDateString(undefined, { month: "short", day: "numeric" });
}
