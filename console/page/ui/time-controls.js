// The toolbar's controls for the timeline.

import { format, formatDate, formatTime, SECONDS } from "../model/units.js";
import { button, el, fill, setText } from "./dom.js";
import { icon, iconButton } from "./icons.js";

/** @import { Timeline } from "../model/timeline.js" */

const SPANS = [30, 60, 120, 300, 600, 1800, 3600, 6 * 3600, 86400, 7 * 86400];

/**
 * What both the buttons and the keys do.
 * @param {Timeline} timeline
 */
export function timeActions(timeline) {
  return {
    pause: () => timeline.togglePause(),
    earlier: () => timeline.pan(-timeline.span / 4),
    later: () => timeline.pan(timeline.span / 4),
    zoomIn: () => timeline.zoom(1 / 2),
    zoomOut: () => timeline.zoom(2),
  };
}

/** @param {Timeline} timeline */
export function timeControls(timeline) {
  const actions = timeActions(timeline);
  const pause = button({ class: "button pause" }, actions.pause);
  const span = el("select", { "aria-label": "Time span" });
  span.addEventListener("change", () => timeline.show(Number(span.value), timeline.pausedAt));
  const clock = el("time", { title: "The right edge of the charts, by the server's clock" });

  function showClock() {
    const { end } = timeline.window;
    const today = formatDate(end) === formatDate(timeline.now);
    setText(clock, today ? formatTime(end) : `${formatDate(end)} ${formatTime(end)}`);
    clock.dateTime = new Date(end * 1000).toISOString();
  }

  function show() {
    const live = timeline.pausedAt === undefined;
    fill(pause, icon(live ? "pause" : "play"), live ? "Live" : "Paused");
    pause.classList.toggle("live", live);
    pause.title = live ? "Pause" : "Go live";
    const spans = [...new Set([...SPANS, timeline.span])].filter((it) => it <= timeline.maxSpan);
    const option = (/** @type {number} */ it) =>
      el("option", { value: `${it}`, selected: it === timeline.span }, format(it, SECONDS));
    fill(span, ...spans.sort((a, b) => a - b).map(option));
    showClock();
  }

  timeline.addEventListener("move", show);
  timeline.addEventListener("tick", showClock);
  show();
  return el(
    "div",
    { class: "time", role: "group", "aria-label": "Time" },
    pause,
    iconButton("earlier", "Earlier", actions.earlier),
    clock,
    iconButton("later", "Later", actions.later),
    iconButton("zoomOut", "Zoom out", actions.zoomOut),
    span,
    iconButton("zoomIn", "Zoom in", actions.zoomIn),
  );
}
