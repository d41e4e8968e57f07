// An archive policy in words.

import { format, SECONDS } from "./units.js";

/**
 * As `GET /v1/archive_policy` describes one. An archive with no timespan is kept for ever.
 * @typedef {{name: string, definition: {granularity: string, timespan: string | null}[]}} Policy
 */

/** @param {string} text Such as `0:05:00` or `7 days, 0:00:00`. */
function durationText(text) {
  const match = /^(?:(\d+) days?, )?(\d+):(\d+):([\d.]+)$/.exec(text);
  if (!match) return text;
  const [days, hours, minutes, seconds] = match.slice(1).map((it) => Number(it ?? 0));
  return format(((days * 24 + hours) * 60 + minutes) * 60 + seconds, SECONDS);
}

/** @param {Policy} policy */
export function policyText({ definition }) {
  const each = definition.map(
    ({ granularity, timespan }) =>
      `every ${durationText(granularity)} for ${timespan ? durationText(timespan) : "ever"}`,
  );
  return `A point ${each.join(", ")}.`;
}
