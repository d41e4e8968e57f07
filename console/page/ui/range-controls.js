// The toolbar's controls for a timeline of history.

import { datesText, DAY, HOUR, localStamp } from "../model/calendar.js";
import { format, SECONDS } from "../model/units.js";
import { openForm } from "./dialog.js";
import { button, el, fill, setText } from "./dom.js";
import { icon, iconButton } from "./icons.js";
import { timeActions } from "./time-controls.js";

/** @import { LongTimeline } from "../model/long-timeline.js" */

/** @typedef {[span: number | "all", label: string]} Preset */

/** @type {Preset} */
export const ALL = ["all", "All of it"];
/** @type {Preset[]} */
export const PRESETS = [
  [HOUR, "1 hour"],
  [6 * HOUR, "6 hours"],
  [DAY, "1 day"],
  [7 * DAY, "7 days"],
  [30 * DAY, "30 days"],
  [90 * DAY, "90 days"],
  [365 * DAY, "1 year"],
  ALL,
];

/**
 * The keys that move a timeline of history, besides those that move any.
 * @param {LongTimeline} timeline
 */
export function rangeKeys(timeline) {
  return { a: () => timeline.show("all"), b: () => timeline.back(), d: () => editDates(timeline) };
}

/**
 * @param {LongTimeline} timeline
 * @param {Preset[]} presets
 */
export function rangeControls(timeline, presets) {
  const actions = timeActions(timeline);
  const back = iconButton("back", "Back to the range before", () => timeline.back());
  const text = el("span");
  const dates = button(
    { class: "button dates", title: "Choose dates" },
    () => editDates(timeline),
    icon("calendar"),
    text,
  );
  const range = el("select", { "aria-label": "Range" });
  range.addEventListener("change", () =>
    timeline.show(range.value === "all" ? "all" : Number(range.value)),
  );

  const showDates = () => setText(text, datesText(timeline.window));
  function show() {
    const { span, end } = timeline.period;
    const preset = end === undefined ? presets.find((it) => it[0] === span) : undefined;
    const custom = format(timeline.span, SECONDS);
    fill(
      range,
      !preset && el("option", { selected: true, disabled: true }, custom),
      ...presets.map((it) => el("option", { value: `${it[0]}`, selected: it === preset }, it[1])),
    );
    back.ariaDisabled = String(!timeline.canGoBack);
    showDates();
  }

  timeline.addEventListener("move", show);
  timeline.addEventListener("tick", showDates);
  show();
  return el(
    "div",
    { class: "time range", role: "group", "aria-label": "Time" },
    back,
    iconButton("earlier", "Earlier", actions.earlier),
    dates,
    iconButton("later", "Later", actions.later),
    iconButton("zoomOut", "Zoom out", actions.zoomOut),
    range,
    iconButton("zoomIn", "Zoom in", actions.zoomIn),
  );
}

/** @param {LongTimeline} timeline */
function editDates(timeline) {
  const { start, end } = timeline.window;
  const [from, to] = [start, Math.ceil(end / 60) * 60].map((it, n) =>
    el("input", {
      type: "datetime-local",
      required: true,
      autofocus: n === 0,
      value: localStamp(it),
    }),
  );
  const show = async () => {
    const [start, end] = [from, to].map((it) => new Date(it.value).getTime() / 1000);
    if (!(start < end)) throw new Error("The end must come after the start.");
    const bounds = { start: timeline.earliest, end: timeline.latest };
    const [first, last] = [Math.max(start, bounds.start), Math.min(end, bounds.end)];
    if (first >= last) throw new Error(`There is nothing outside ${datesText(bounds)}.`);
    timeline.show(last - first, last);
  };
  const zone = Intl.DateTimeFormat().resolvedOptions().timeZone;
  openForm(
    "Dates",
    el("button", { class: "button primary" }, "Show"),
    show,
    el("label", { class: "stacked" }, "From", from),
    el("label", { class: "stacked" }, "Until", to),
    el("p", { class: "hint" }, `In this browser's time zone, ${zone}.`),
  );
}
