// The whole view as the fragment of a URL. Each `metric` begins a chart, and what follows is its.

import { MODES, PLAIN } from "./look.js";
import { isPredicate } from "./predicate.js";

/** @import { Look } from "./look.js" */
/** @import { Question } from "./question.js" */

/**
 * @typedef {{question: Question, id?: string, look: Look}} SavedChart
 * @typedef {[name: string, value: string | number | false | undefined]} Pair
 * @typedef {{span?: number, end?: number, charts: SavedChart[]}} View
 */

/** Each chart costs the host probes, so a link cannot ask for any number of them. */
export const MAX_CHARTS = 16;

/** @param {View} view */
export function writeAddress({ span, end, charts }) {
  /** @type {Pair[]} */
  const pairs = [
    ["span", span],
    ["end", end],
  ];
  for (const { question, id, look } of charts) {
    const where = JSON.stringify(question.predicate);
    pairs.push(
      ["metric", question.metric],
      ["by", question.decomposition.length > 0 && question.decomposition.join()],
      ["where", where !== "{}" && where],
      ["granularity", question.granularity > 1 && question.granularity],
      ["id", id],
      ...lookPairs(look),
    );
  }
  return writePairs(pairs);
}

/**
 * @param {Look} look
 * @returns {Pair[]}
 */
export function lookPairs(look) {
  return [
    ["mode", look.mode !== PLAIN.mode && look.mode],
    ["range", look.range && `${look.range.from},${look.range.to}`],
    ["during", look.during && `${look.during.start},${look.during.end}`],
    ["scale", look.scale],
    ["colour", look.tinted && "keys"],
    ["percentiles", !look.percentiles && "off"],
    ["sort", look.sort],
    ["envelope", look.bare && "off"],
    ...look.keys.map((key) => /** @type {Pair} */ (["key", key])),
  ];
}

/** @param {Pair[]} pairs Those with no value are left out. */
export function writePairs(pairs) {
  const given = pairs.filter(([, value]) => value !== undefined && value !== false);
  const query = new URLSearchParams(given.map(([name, value]) => [name, String(value)]));
  return String(query).replaceAll("%2C", ",").replaceAll("%3A", ":");
}

/**
 * @param {string} fragment
 * @param {string} opener The parameter that begins each group after the first.
 */
export function groupsOf(fragment, opener) {
  const groups = [new URLSearchParams()];
  for (const [name, value] of new URLSearchParams(fragment.replace(/^#/, ""))) {
    if (name === opener) groups.push(new URLSearchParams());
    groups[groups.length - 1].append(name, value);
  }
  return groups;
}

/**
 * Leaves out what makes no sense. A chart whose predicate makes none is left out whole, since
 * without it the chart would answer another question.
 * @param {string} fragment
 * @returns {View}
 */
export function readAddress(fragment) {
  const [time, ...charts] = groupsOf(fragment, "metric");
  return {
    span: whole(time.get("span")),
    end: whole(time.get("end")),
    charts: charts.slice(0, MAX_CHARTS).flatMap((it) => readChart(it) ?? []),
  };
}

/**
 * @param {URLSearchParams} given
 * @returns {SavedChart | undefined}
 */
function readChart(given) {
  let predicate;
  try {
    predicate = JSON.parse(given.get("where") ?? "{}");
  } catch {
    return undefined;
  }
  if (!isPredicate(predicate)) return undefined;
  return {
    question: {
      metric: given.get("metric") ?? "",
      decomposition: given.get("by")?.split(",") ?? [],
      predicate,
      granularity: whole(given.get("granularity")) ?? 1,
    },
    id: given.get("id")?.match(/^[\w-]+$/)?.[0],
    look: readLook(given),
  };
}

/**
 * @param {URLSearchParams} given
 * @param {number} lowest No band starts below it.
 * @returns {Look}
 */
export function readLook(given, lowest = 0) {
  const [range, during] = [pair(given.get("range"), lowest), pair(given.get("during"), 0)];
  const scale = given.get("scale");
  return {
    keys: given.getAll("key"),
    mode: MODES.find((it) => it === given.get("mode")) ?? PLAIN.mode,
    range: range && { from: range[0], to: range[1] },
    during: range && during && { start: during[0], end: during[1] },
    scale: scale === "log" || scale === "linear" ? scale : undefined,
    tinted: given.get("colour") === "keys",
    percentiles: given.get("percentiles") !== "off",
    sort: given.get("sort") ?? undefined,
    ...(given.get("envelope") === "off" && { bare: true }),
  };
}

/** @param {string | null} text */
export function whole(text) {
  return text && /^[1-9]\d{0,10}$/.test(text) ? Number(text) : undefined;
}

/**
 * @param {string | null} text
 * @param {number} lowest
 */
function pair(text, lowest) {
  const numbers = text?.split(",").map(Number);
  return numbers?.length === 2 && numbers[0] >= lowest && numbers[0] < numbers[1]
    ? numbers
    : undefined;
}
