// Reads amounts as the command line does: 1.5ms, 1h30m, 4 KiB, 2.5k, 80%.

/** @import { Unit } from "./units.js" */

/** @param {Record<string, number>} sizes By their spellings in lower case, between spaces. */
function bySpelling(sizes) {
  return new Map(
    Object.entries(sizes).flatMap(([all, size]) => all.split(" ").map((it) => [it, size])),
  );
}

/** In nanoseconds. */
const TIMES = bySpelling({
  "ns nsec nsecs nanosecond nanoseconds": 1,
  // The micro sign, and the Greek letter that looks the same.
  "us \u00b5s \u03bcs usec usecs microsecond microseconds": 1e3,
  "ms msec msecs millisecond milliseconds": 1e6,
  "s sec secs second seconds": 1e9,
  "m min mins minute minutes": 60e9,
  "h hr hrs hour hours": 3600e9,
  "d dy dys day days": 86_400e9,
  "w wk wks week weeks": 604_800e9,
  "y yr yrs year years": 365 * 86_400e9,
});
/** All binary: who compares a request's size with 4kB means 4096. */
const SIZES = bySpelling({
  "b byte bytes": 1,
  "k kb ki kib": 2 ** 10,
  "m mb mi mib": 2 ** 20,
  "g gb gi gib": 2 ** 30,
  "t tb ti tib": 2 ** 40,
  "p pb pi pib": 2 ** 50,
});
const COUNTS = bySpelling({ k: 1e3, m: 1e6, g: 1e9, t: 1e12 });
const PERCENTAGES = bySpelling({ "% percent": 1 });

const TERM = /([\d._]+(?:e[+-]?\d+)?)\s*([\p{L}%]*)\s*/guy;

/**
 * @param {Unit} unit
 * @returns {[Map<string, number>, number]} Its suffixes, and its own size among them.
 */
function suffixesOf({ abbr, base, power = 0 }) {
  if (base === 2) return [SIZES, 2 ** power];
  if (abbr === "s") return [TIMES, 10 ** (9 + power)];
  return [abbr === "%" ? PERCENTAGES : COUNTS, 1];
}

/**
 * A bare number is in the API's own unit.
 * @param {string} text
 * @param {Unit} unit
 * @returns {number | undefined}
 */
export function parseAmount(text, unit) {
  const [suffixes, step] = suffixesOf(unit);
  const signed = text.trim().toLowerCase();
  const written = signed.replace(/^-/, "");
  const terms = [...written.matchAll(TERM)];
  if (terms.length === 0 || terms.map((it) => it[0]).join("") !== written) return undefined;
  let sum = 0;
  for (const [, digits, suffix] of terms) {
    const number = /\d/.test(digits) ? Number(digits.replaceAll("_", "")) : NaN;
    if (suffix === "" && terms.length === 1) sum = number;
    else sum += rounded((number * (suffixes.get(suffix) ?? NaN)) / step);
  }
  if (!Number.isFinite(sum)) return undefined;
  return written === signed ? sum : -sum;
}

/** @param {number} amount 1.1 ms is a whole number of nanoseconds, though not in binary arithmetic. */
function rounded(amount) {
  const whole = Math.round(amount);
  return Math.abs(amount - whole) <= amount * 1e-14 ? whole : Number(amount.toPrecision(15));
}
