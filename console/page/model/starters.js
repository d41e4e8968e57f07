// Good first queries about a measurement type.

import { DAY, HOUR } from "./calendar.js";
import { measureIn } from "./query-result.js";
import { quoteName } from "./query-text.js";
import { linearScale } from "./scale.js";
import { format } from "./units.js";

/** @import { Interval } from "./look.js" */

/**
 * @typedef {object} Subject
 * @property {string} type
 * @property {{name: string, units?: string | null}} value The one to ask about.
 * @property {string[]} fields What tells its measurements apart.
 * @property {boolean} [isArchived] Whether its old time is kept only as rollups.
 * @property {Interval} [extent] When it has values, if that is known.
 * @property {number} [peak] The answer to `peakQuery`.
 */

const US_DATE = /** @type {const} */ ({
  year: "numeric",
  month: "2-digit",
  day: "2-digit",
  timeZone: "UTC",
});

/** The longest time that a starter asks about. */
const MONTH = 30 * DAY;

/**
 * A query about the last days would find nothing of values that ended long ago.
 * @param {Subject} subject
 * @param {number} now
 * @returns {number | undefined} The midnight after them, if they did.
 */
function endOf({ extent }, now) {
  return extent && extent.end < now - DAY ? Math.ceil(extent.end / DAY) * DAY : undefined;
}

/**
 * @param {number} seconds
 * @param {number | undefined} end By default, now.
 */
function between(seconds, end) {
  /** @param {number} time */
  const date = (time) => `"${new Date(time * 1000).toLocaleDateString("en-US", US_DATE)} UTC"`;
  if (end) return `between(${date(Math.max(end - seconds, 0))}, ${date(end)})`;
  return `between(now-${seconds < DAY ? `${seconds / HOUR}h` : `${seconds / DAY}d`}, now)`;
}

/**
 * Asks for the most that the value reaches in any measurement, in the time of the starters.
 * @param {Subject} subject
 * @param {number} now
 */
export function peakQuery(subject, now) {
  const [values, type] = [`values.${subject.value.name}`, subject.type].map(quoteName);
  return `get max(${values}) as peak ${between(MONTH, endOf(subject, now))} from ${type}`;
}

/**
 * @param {Subject} subject
 * @param {number} now
 * @returns {{title: string, query: string}[]}
 */
export function startersFor(subject, now) {
  const { type, value, fields, isArchived, extent, peak } = subject;
  const [values, names] = [quoteName(`values.${value.name}`), fields.map(quoteName)];
  const { unit } = measureIn(value.units);
  const ended = endOf(subject, now);
  /** @type {(field: string, seconds: number, tail?: string) => string} */
  const ask = (field, seconds, tail = "") => {
    const by = fields.length > 0 ? `by ${names.join(", ")} ` : "";
    return `get ${[...names, field].join(", ")}\n${between(seconds, ended)}\n${by}from ${quoteName(type)}${tail}`;
  };
  const isYoung = !ended && extent && extent.start > now - 6 * HOUR;
  const [step, span] = isYoung ? [60, 6 * HOUR] : [HOUR, 7 * DAY];
  const means = `aggregate(${values}, ${step}, average)`;
  // A percentile needs every point, which an archive lets go within hours.
  const sample = isArchived ? means : values;
  const ranked = fields.length > 0 ? "\nlimit 20 offset 0 ordered by p95 desc" : "";
  const starters = [
    {
      title: isYoung ? "Means by the minute" : "Hourly means for a week",
      query: ask(`${means} as mean`, span),
    },
    {
      title: "The 95th percentile for a month",
      query: ask(`percentile(${sample}, 95) as p95`, MONTH, ranked),
    },
  ];
  if (!peak || peak < 0) return starters;
  const limit = /percent/.test(`${type} ${value.units}`) && peak < 100 ? 100 : roundUp(2 * peak);
  const bin = roundUp(peak / 30);
  return [
    ...starters,
    {
      title: `When it will reach ${format(limit, unit)}`,
      query: ask(`extrapolate(${values}, ${plain(limit)}) as reached`, MONTH),
    },
    {
      title: "How its values are spread",
      query: ask(`histogram(${sample}, ${plain(bin)}) as spread`, span),
    },
  ];

  /** @param {number} amount */
  function roundUp(amount) {
    return linearScale(5 * amount, unit).ticks[1];
  }
}

/** @param {number} amount Written out, as people would type it. */
function plain(amount) {
  return amount.toLocaleString("en-US", { useGrouping: false, maximumSignificantDigits: 15 });
}
