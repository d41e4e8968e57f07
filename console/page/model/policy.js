// An archive policy in words.

import { format, SECONDS } from "./units.js";

/**
 * As `GET /v1/archive_policy` describes one. An archive with no timespan is kept for ever.
 * @typedef {{name: string, definition: {granularity: string, timespan: string | null}[]}} Policy
 */

/** @param {string} text Such as `0:05:00` or `7 days, 0:00:00`. */
function secondsIn(text) {
  const match = /^(?:(\d+) days?, )?(\d+):(\d+):([\d.]+)$/.exec(text) ?? [];
  const [days, hours, minutes, seconds] = match.slice(1).map((it) => Number(it ?? 0));
  return ((days * 24 + hours) * 60 + minutes) * 60 + seconds;
}

/** @param {string} text */
function durationText(text) {
  return Number.isNaN(secondsIn(text)) ? text : format(secondsIn(text), SECONDS);
}

/** @param {Policy[]} policies */
export function coarsestFirst(policies) {
  const finest = (/** @type {Policy} */ it) =>
    Math.min(...it.definition.map((it) => secondsIn(it.granularity)));
  return policies.toSorted((a, b) => finest(b) - finest(a));
}

/** @param {Policy} policy */
export function policyText({ definition }) {
  const each = definition.map(
    ({ granularity, timespan }) =>
      `every ${durationText(granularity)} for ${timespan ? durationText(timespan) : "ever"}`,
  );
  return `A point ${each.join(", ")}.`;
}
