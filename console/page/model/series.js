// The series of history: what they are called, and which of them may share an axis.

import { stepFor } from "./line.js";
import { unitNamed } from "./units.js";

/** @import { Measure } from "../chart/picture.js" */
/** @import { Interval } from "./look.js" */

/**
 * As `GET /history/series` describes one.
 * @typedef {object} Series
 * @property {string} id
 * @property {string} source
 * @property {string} name
 * @property {Record<string, string>} tags
 * @property {string | null} label
 * @property {string | null} unit
 * @property {number | null} per_seconds The time that each value is an amount for.
 * @property {number | null} first
 * @property {number | null} last
 */

/** Each costs the server a request whenever the window moves. */
export const MAX_SERIES = 20;
const SHORTEST_EXTENT = 60;
/** The end of the name of an archived distribution's series: its field, and its statistic. */
const DISTRIBUTION = /([^.]+)(?:\.per_\d+s)?(?:\.where_\w+)?\.(count|mean|p50|p90|p99|max)$/;

/** @param {Series} series */
function unitOf({ unit, source, name }) {
  // CloudHealth's keys end in their unit.
  return unit || (source === "cloudhealth" && /:(bytes|percent)$/.exec(name)?.[1]) || undefined;
}

/**
 * The same for series that may share an axis. Without a unit, only a name says that they may.
 * @param {Series} series
 */
export function axisOf(series) {
  const unit = unitOf(series);
  return unit ? unit + (series.per_seconds ? "/s" : "") : `${series.source}:${series.name}`;
}

/**
 * @param {Series} series
 * @returns {Measure}
 */
export function measureOf(series) {
  return { ...unitNamed(unitOf(series)), summed: Boolean(series.per_seconds) };
}

/** @param {Series} series */
const tagsOf = ({ tags }) => Object.entries(tags).map(([name, value]) => `${name}=${value}`);

/** @param {Series} series */
export function fullName(series) {
  return [series.name, ...tagsOf(series)].join(" ");
}

/**
 * @param {Series} series
 * @returns {{field: string, statistic: string} | undefined} If it is of an archived distribution.
 */
export function partOf({ source, name }) {
  const found = source === "instrumentation" && DISTRIBUTION.exec(name);
  return found ? { field: found[1], statistic: found[2] } : undefined;
}

/**
 * Which of a TSDS type's values a series holds, if any. A name that only begins with the type's,
 * as that of its dropped events does, is another type's.
 * @param {Series} series
 * @param {string} type
 */
export function valueIn(series, type) {
  const { source, name } = series;
  const rest = name.startsWith(`${type}.`) ? name.slice(type.length + 1) : undefined;
  if (source === "tsds") return rest;
  const part = partOf(series);
  if (part) return rest === part.statistic ? rest : undefined;
  return name === type && ["instrumentation", "librato"].includes(source) ? "value" : undefined;
}

/**
 * Splits the names of some series into what they have in common and what tells them apart.
 * @param {Series[]} all At least one.
 */
export function contrast(all) {
  const shared = tagsOf(all[0]).filter((tag) => all.every((it) => tagsOf(it).includes(tag)));
  const parts = all.map((it) => it.name.split("."));
  const fork = parts[0].findIndex((part, n) => parts.some((it) => it[n] !== part));
  const sameName = all.every((it) => it.name === all[0].name);
  // The parts of a distribution differ only in their last word.
  const siblings = fork > 0 && parts.every((it) => it.length === fork + 1);
  const stem = sameName ? all[0].name : siblings ? parts[0].slice(0, fork).join(".") : undefined;

  const own = all.map((it) =>
    Object.entries(it.tags).filter((it) => !shared.includes(it.join("="))),
  );
  const tags = [...new Set(own.flat().map(([name]) => name))];
  const names = all.map((it, n) => {
    const name = sameName ? [] : [siblings ? parts[n][fork] : it.name];
    return [...name, ...own[n].map(([, value]) => value)].join(" ") || it.name;
  });
  const isAmbiguous = (/** @type {string} */ it) => names.indexOf(it) !== names.lastIndexOf(it);
  return {
    stem,
    shared,
    differing: [...(sameName ? [] : ["name"]), ...tags],
    names: names.map((it, n) => (isAmbiguous(it) ? `${it} (${all[n].source} ${all[n].id})` : it)),
  };
}

/**
 * From the first point of any to the last, in whole buckets.
 * @param {Series[]} all
 * @returns {Interval | undefined} Nothing if they have no points.
 */
export function extentOf(all) {
  const times = all.flatMap((it) => [it.first ?? [], it.last ?? []].flat());
  if (times.length === 0) return undefined;
  const end = Math.max(...times) + 1;
  const start = Math.max(Math.min(...times, end - SHORTEST_EXTENT), 0);
  const step = stepFor({ start, end });
  return { start: Math.floor(start / step) * step, end: Math.ceil(end / step) * step };
}
