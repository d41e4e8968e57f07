// Times in the browser's zone: the round ones that an axis marks, and how dates are written.

import { formatDate, formatTime } from "./units.js";

/** @import { Interval } from "./look.js" */

export const [HOUR, DAY] = [3600, 86400];
/** On average. Ticks that are this far apart fall on the first of a month. */
const MONTH = 30.4375 * DAY;

const STEPS = [
  ...[1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800],
  ...[1, 3, 6, 12].map((it) => it * HOUR),
  ...[1, 2, 3, 7, 14].map((it) => it * DAY),
  ...[1, 2, 3, 6, 12, 24, 60, 120, 240].map((it) => it * MONTH),
];

const DATE = /** @type {const} */ ({ year: "numeric", month: "short", day: "numeric" });
const MINUTES = /** @type {const} */ ({ hour: "2-digit", minute: "2-digit", hourCycle: "h23" });
const [TO_THE_DAY, TO_THE_MINUTE, TO_THE_SECOND] = [
  new Intl.DateTimeFormat(undefined, DATE),
  new Intl.DateTimeFormat(undefined, { ...DATE, ...MINUTES }),
  new Intl.DateTimeFormat(undefined, { ...DATE, ...MINUTES, second: "2-digit" }),
];

/** @param {number} time */
const dateAt = (time) => new Date(time * 1000);
/** @param {number} time */
const isMidnight = (time) => formatTime(time) === "00:00:00";

/**
 * Round times, days or months. They keep to the wall clock when summer time begins or ends.
 * @param {Interval} window
 * @param {number} most
 */
export function timeTicks({ start, end }, most) {
  const rough = (end - start) / most;
  const step = STEPS.find((it) => it >= rough) ?? Math.ceil(rough / MONTH / 1200) * 1200 * MONTH;
  const first = dateAt(start);
  const [year, month, day] = [first.getFullYear(), first.getMonth(), first.getDate()];
  const floor = (/** @type {number} */ it, /** @type {number} */ by) => Math.floor(it / by) * by;
  const zone = first.getTimezoneOffset() * 60;

  /** @param {number} n Counts from the last tick that is not after the start. */
  function tick(n) {
    if (step <= HOUR) return floor(start - zone, step) + zone + n * step;
    if (step < DAY) return +new Date(year, month, day, (n * step) / HOUR) / 1000;
    if (step < MONTH) {
      // Days are counted from a Monday, so that ticks stay put as the window moves.
      const [days, number] = [step / DAY, Date.UTC(year, month, day) / 1000 / DAY - 4];
      return +new Date(year, month, day - number + floor(number, days) + n * days) / 1000;
    }
    const months = Math.round(step / MONTH);
    return +new Date(year, floor(year * 12 + month, months) - year * 12 + n * months) / 1000;
  }

  const ticks = [];
  for (let n = 0; tick(n) <= end; n++) if (tick(n) >= start) ticks.push(tick(n));
  return { ticks, step };
}

/**
 * @param {number} tick
 * @param {number} step The seconds between ticks.
 */
export function tickText(tick, step) {
  const date = dateAt(tick);
  if (step >= MONTH) {
    const part = date.getMonth() === 0 ? { year: DATE.year } : { month: DATE.month };
    return date.toLocaleDateString(undefined, part);
  }
  if (step >= DAY || isMidnight(tick)) return formatDate(tick);
  return formatTime(tick).slice(0, step < 60 ? 8 : 5);
}

/** @param {number} time */
export function momentText(time) {
  return (time % 60 === 0 ? TO_THE_MINUTE : TO_THE_SECOND).format(dateAt(time));
}

/**
 * With its year, and only as precisely as its length calls for.
 * @param {Interval} interval
 */
export function datesText({ start, end }) {
  if (end - start <= 1) return momentText(start);
  const wholeDays = end - start >= 7 * DAY || (isMidnight(start) && isMidnight(end));
  if (wholeDays) return TO_THE_DAY.formatRange(dateAt(start), dateAt(end - 1));
  const fine = end - start < 600 && (start % 60 !== 0 || end % 60 !== 0);
  return (fine ? TO_THE_SECOND : TO_THE_MINUTE).formatRange(dateAt(start), dateAt(end));
}

/**
 * As the value of a `datetime-local` input.
 * @param {number} time
 */
export function localStamp(time) {
  return dateAt(time - dateAt(time).getTimezoneOffset() * 60)
    .toISOString()
    .slice(0, 16);
}

/** @param {number} time */
export function utcStamp(time) {
  return dateAt(time).toISOString().replace(".000", "");
}
