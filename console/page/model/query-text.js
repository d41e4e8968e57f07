// What the text of a TSDS query tells about its result.

import { DAY } from "./calendar.js";

/**
 * What the numbers of a column are.
 * @typedef {object} Meaning
 * @property {string} [value] The type's value whose unit they are in, if they surely are.
 * @property {number} [width] The seconds that each stands for, if they are aggregates.
 * @property {number} [months] Those in each bucket, if they are aligned to months or years.
 * @property {boolean} [binned] Whether they are aggregated into histograms.
 */

/** Their result is in the unit of their first argument. */
const UNIT_KEEPING = [
  "average",
  "min",
  "max",
  "percentile",
  "histogram",
  "extrapolate",
  "aggregate",
];

/** @type {Map<string, Meaning>} Each width is the longest that a bucket of the calendar can be. */
const ALIGNED = new Map([
  ["day", { width: DAY }],
  ["week", { width: 7 * DAY }],
  ["month", { width: 31 * DAY, months: 1 }],
  ["year", { width: 366 * DAY, months: 12 }],
]);
const PLAIN_NAME = /^[\w.:@]+(-+[\w.:@]+)*$/;
const RESERVED = /^(between|by|from|where)$/i;

/** @param {string} query */
const withoutStrings = (query) => query.replace(/"[^"]*"|'[^']*'/g, '""');

/** @param {string} name Of a type or a field. */
export function quoteName(name) {
  return PLAIN_NAME.test(name) && !RESERVED.test(name) ? name : `\`${name}\``;
}

/**
 * Splits at the commas outside parentheses.
 * @param {string} list
 */
function items(list) {
  const found = [""];
  let depth = 0;
  for (const char of list) {
    depth += Number(char === "(") - Number(char === ")");
    if (char === "," && depth === 0) found.push("");
    else found[found.length - 1] += char;
  }
  return found.map((it) => it.trim());
}

/**
 * The fields of each `get`, the outermost first.
 * @param {string} query
 */
function fieldLists(query) {
  // The patterns below would take quadratic time over a long run of spaces.
  const lists = withoutStrings(query)
    .replace(/\s+/g, " ")
    .matchAll(/\bget\s(.*?)(?<![\w.`])(?:between\s*\(|by\s|from[\s(])/gis);
  return [...lists].map(([, list]) =>
    items(list).map((field) => {
      const [, expression, alias] = /^(.*?)(?: as (`[^`]*`|\S+))?$/i.exec(field) ?? [];
      const [clause = "", unit = ""] = / align (\w+)/i.exec(expression) ?? [];
      return {
        expression: expression.replace(clause, ""),
        alias,
        aligned: ALIGNED.get(unit.toLowerCase()),
      };
    }),
  );
}

/**
 * The measurement type that the innermost query reads.
 * @param {string} query
 */
export function typeOf(query) {
  return /(?<![\w.`])from\s+`?([^\s()"`]+)/i.exec(withoutStrings(query))?.[1];
}

/**
 * @param {string} column As the reply names it.
 * @param {string} query
 */
export function meaningOf(column, query) {
  const lists = fieldLists(query);
  /** @param {string} it The server writes functions in lower case. */
  const bare = (it) =>
    it.replace(/[\s`]/g, "").replace(/\b\w+(?=[()])/g, (word) => word.toLowerCase());

  /** @type {(name: string, depth: number) => Meaning} */
  function named(name, depth) {
    if (depth >= lists.length) return name.startsWith("values.") ? { value: name.slice(7) } : {};
    // Arithmetic with a constant is not in a column's name, so the name alone cannot be trusted.
    const field = lists[depth].find((it) => bare(it.alias ?? it.expression) === bare(name));
    if (field) return { ...worked(field.expression, depth + 1), ...field.aligned };
    // The server has its own way to write a date.
    const stem = /^(extrapolate\(.*,)date\(\d+\)\)$/.exec(bare(name))?.[1];
    const dated = lists[depth].find(
      (it) => stem && !it.alias && bare(it.expression).startsWith(stem),
    );
    return dated ? worked(dated.expression, depth + 1) : {};
  }

  /** @type {(expression: string, depth: number) => Meaning} */
  function worked(expression, depth) {
    if (PLAIN_NAME.test(expression) || /^`[^`]+`$/.test(expression)) {
      return named(expression.replaceAll("`", ""), depth);
    }
    const [, written, inside] = /^(\w+)\s*\((.*)\)$/s.exec(expression) ?? [];
    // In `min(a) + max(b)` the first parenthesis closes early.
    if (!written || /^[^(]*\)/.test(inside) || /\)\s*[-+*/]/.test(inside)) return {};
    const name = written.toLowerCase();
    const [first, second, third] = items(inside);
    const keeps = UNIT_KEEPING.includes(name) && !/^(sum|count)/i.test(third ?? "");
    const width = (name === "aggregate" && Number(second)) || undefined;
    const binned = /^histogram/i.test(third ?? "");
    return { value: keeps ? worked(first, depth).value : undefined, width, binned };
  }

  return lists.length > 0 ? named(column, 0) : {};
}
