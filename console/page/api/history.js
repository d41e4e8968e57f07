// Requests about history: its series, their values, and the policies that they are kept under.

import { stepFor } from "../model/line.js";
import { valueIn } from "../model/series.js";

/** @import { Line } from "../model/line.js" */
/** @import { Interval } from "../model/look.js" */
/** @import { Policy } from "../model/policy.js" */
/** @import { Series } from "../model/series.js" */
/** @import { Client } from "./client.js" */

/** The most series that the server lists at once. */
export const MAX_LISTED = 1000;
/** And the most that it passes over. */
const MAX_OFFSET = 10_000;

/**
 * Where an instrumentation's values go.
 * @typedef {object} Archive
 * @property {string} name
 * @property {string} policy
 * @property {string[]} parts What follows the name in those of the series that tell the most.
 * @property {{tag: string, leading: string[]}} [keys] The keys to show first.
 */

/**
 * @param {Client} client
 * @param {string} search Words that must all occur.
 * @param {number} limit
 * @returns {Promise<{total: number, series: Series[]}>}
 */
export function searchSeries(client, search, limit, offset = 0) {
  return client.get("/history/series", { search, limit, offset });
}

/**
 * The series of one value of a TSDS type.
 * @param {Client} client
 * @param {string} type
 * @param {string} value
 */
export async function seriesOfValue(client, type, value) {
  const name = `${type}.${value}`;
  // A type's only value may be in series that have just the type's name.
  const words = value === "value" ? type : name;
  /** @type {Series[]} */
  const found = [];
  for (let offset = 0; offset <= MAX_OFFSET; offset += MAX_LISTED) {
    const { total, series } = await searchSeries(client, words, MAX_LISTED, offset);
    found.push(...series.filter((it) => valueIn(it, type) === value));
    // They come by name, so a page that ends with another after these was the last with any.
    const passed = found.length > 0 && series.at(-1)?.name !== found.at(-1)?.name;
    if (passed || offset + MAX_LISTED >= total) break;
  }
  // A Librato metric is a type only if nothing else has its name.
  const others = found.filter((it) => it.source !== "librato");
  return others.length > 0 ? others : found;
}

/**
 * @param {Client} client
 * @param {Archive} archive
 * @returns {Promise<Series[]>} Those of the leading keys first.
 */
export async function archivedSeries(client, { name, policy, parts, keys }) {
  const searches = parts.map(async (part) => {
    const words = `instrumentation ${name}${part} archive_policy=${policy}`;
    const { series } = await searchSeries(client, words, MAX_LISTED);
    return series.filter((it) => it.name === name + part && it.tags.archive_policy === policy);
  });
  /** @param {Series} series */
  const place = ({ tags }) => {
    const found = keys?.leading.indexOf(tags[keys.tag]) ?? -1;
    return found < 0 ? Number.MAX_SAFE_INTEGER : found;
  };
  return (await Promise.all(searches)).flat().sort((a, b) => place(a) - place(b));
}

/**
 * @param {Client} client
 * @param {string} id
 * @returns {Promise<Series>}
 */
export function describeSeries(client, id) {
  return client.get(`/history/series/${id}`);
}

/**
 * Amounts that are each for some seconds become rates.
 * @param {Client} client
 * @param {Series} series
 * @param {Interval} window
 * @returns {Promise<Pick<Line, "step" | "points">>}
 */
export async function fetchPoints(client, { id, per_seconds }, window) {
  const each = per_seconds || 1;
  /** @type {{step: number, rows: number[][]}} */
  const { step, rows } = await client.get(`/history/series/${id}/values`, {
    ...window,
    step: Math.ceil(stepFor(window) / each) * each,
  });
  const points = rows.map(([start, mean, min, max, , count]) => {
    // Null stands for a sum that overflowed, or an extreme that the writer did not give.
    const middle = mean ?? NaN;
    const [low, high] = [min ?? middle, max ?? middle];
    return {
      start,
      end: start + step,
      mean: middle / each,
      min: low / each,
      max: high / each,
      count,
    };
  });
  return { step, points: points.filter((it) => Number.isFinite(it.mean)) };
}

/**
 * @param {Client} client
 * @returns {Promise<Policy[]>}
 */
export function listPolicies(client) {
  return client.get("/v1/archive_policy");
}
