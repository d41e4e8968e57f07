// Sorts the charted series into cards, one for each axis, and words what each card says.

import { datesText } from "../model/calendar.js";
import { pointsDuring } from "../model/line.js";
import { axisOf, contrast, extentOf, fullName, measureOf, partOf } from "../model/series.js";
import { capitalised } from "./dom.js";

/** @import { SeriesFeed } from "../api/series-feed.js" */
/** @import { LongTimeline } from "../model/long-timeline.js" */
/** @import { Series } from "../model/series.js" */
/** @import { LineSheet } from "./line-card.js" */
/** @import { News } from "./notice.js" */

/**
 * @param {SeriesFeed} feed
 * @param {LongTimeline} timeline
 * @param {(ids: string[]) => void} remove
 * @returns {LineSheet[]}
 */
export function seriesSheets(feed, timeline, remove) {
  return [...Map.groupBy(feed.series, axisOf)].map(([id, all]) => {
    const { stem, shared, differing, names } = contrast(all);
    const label = stem && all.every((it) => it.label === all[0].label) && all[0].label;
    const distinct = (/** @type {string[]} */ texts) => [...new Set(texts)].join(", ");
    const values = all.map((it) => feed.entries.get(it.id)?.values);
    const lines = all.map((it, n) => ({ key: it.id, name: names[n], fullName: fullName(it) }));
    const known = {
      start: Math.max(...values.map((it) => it?.window.start ?? 0)),
      end: Math.min(...values.map((it) => it?.window.end ?? 0)),
    };
    return {
      id,
      title: label ? titleOf(label, all) : (stem ?? distinct(all.map((it) => it.name))),
      tags: shared,
      facts: label ? stem : distinct(all.map((it) => it.source)),
      measure: measureOf(all[0]),
      keyedBy: differing.join(", ") || "series",
      lines,
      source: () => ({
        lines: lines.map((it, n) => ({
          ...it,
          dense: Boolean(all[n].per_seconds),
          step: values[n]?.step ?? 1,
          points: values[n]?.points ?? [],
        })),
        known: known.start < known.end ? known : { start: 0, end: 0 },
      }),
      news: newsOf(all, feed, timeline),
      remove,
    };
  });
}

/**
 * All series of a distribution have its label, so their statistics go before it.
 * @param {string} label
 * @param {Series[]} all
 */
function titleOf(label, all) {
  const parts = all.flatMap((it) => partOf(it) ?? []);
  if (parts.length === 0) return capitalised(label);
  const statistics = [...new Set(parts.map((it) => it.statistic))].sort();
  const figures = statistics.filter((it) => it !== "count");
  const what = [
    statistics.includes("count") && "count",
    figures.length > 0 && `${new Intl.ListFormat("en-GB").format(figures)} ${parts[0].field}`,
  ];
  const title = `${what.filter(Boolean).join(", ")}: ${label}`;
  return /^p\d/.test(title) ? title : capitalised(title);
}

/**
 * @param {Series[]} all
 * @param {SeriesFeed} feed
 * @param {LongTimeline} timeline
 * @returns {News | undefined}
 */
function newsOf(all, feed, timeline) {
  const problem = all.map((it) => feed.entries.get(it.id)?.problem).find(Boolean);
  if (problem) {
    return {
      text: problem,
      grave: true,
      offer: { label: "Try again", action: () => feed.refresh() },
    };
  }
  const empty = all.filter((it) => {
    const values = feed.entries.get(it.id)?.values;
    return values && pointsDuring(values.points, values.window).length === 0;
  });
  if (empty.length === 0) return undefined;
  const lack =
    empty.length === all.length
      ? "No points in this range."
      : `No points in this range for ${empty.length} of ${all.length} series.`;
  const extent = extentOf(empty);
  if (!extent) return { text: `${lack} There are none at any other time either.` };
  const show = () =>
    empty.length === feed.entries.size
      ? timeline.show("all")
      : timeline.show(extent.end - extent.start, extent.end);
  return {
    text: `${lack} There are some at another time: ${datesText(extent)}.`,
    offer: { label: "Show that time", action: show },
  };
}
