// The switches for how a heatmap or a chart of lines is drawn.

import { scaleKind } from "../model/rows.js";
import { button, el, setPressed } from "./dom.js";

/** @import { Plot } from "../chart/plot.js" */
/** @import { Look } from "../model/look.js" */

/** @typedef {[label: string, isOn: () => boolean, change: () => Partial<Look>]} Toggle */

/**
 * @param {Plot} chart
 * @param {string} name
 * @param {Toggle[]} toggles
 */
function group(chart, name, ...toggles) {
  const buttons = toggles.map(([label, isOn, change]) => {
    const element = button({}, () => chart.restyle(change()), label);
    chart.addEventListener("look", () => setPressed(element, isOn()));
    setPressed(element, isOn());
    return element;
  });
  return el("div", { class: "segmented", role: "group", "aria-label": name }, ...buttons);
}

/**
 * @param {Plot} chart
 * @param {() => "log" | "linear"} current
 */
function scaleGroup(chart, current) {
  /** @type {(scale: "log" | "linear") => Toggle} */
  const toggle = (scale) => [scale, () => current() === scale, () => ({ scale })];
  const both = group(chart, "Scale", toggle("log"), toggle("linear"));
  // A chart with negative amounts is always linear.
  chart.addEventListener("draw", () => (both.hidden = (chart.picture?.scale.amount(0) ?? 0) < 0));
  return both;
}

/**
 * @param {Plot} chart
 * @returns {HTMLElement | undefined} Nothing for another kind of chart.
 */
export function heatmapControls(chart) {
  const { numeric, discrete } = chart.measure;
  if (!numeric) return undefined;
  /** @type {(label: string, tinted: boolean) => Toggle} */
  const colouring = (label, tinted) => [
    label,
    () => chart.look.tinted === tinted,
    () => ({ tinted }),
  ];
  const lines = () => chart.look.percentiles;
  return el(
    "div",
    { class: "controls" },
    scaleGroup(chart, () => scaleKind(numeric.unit, chart.look)),
    discrete && group(chart, "Colour", colouring("heat", false), colouring("keys", true)),
    group(chart, "Lines", ["percentiles", lines, () => ({ percentiles: !lines() })]),
  );
}

/** @param {Plot} chart */
export function lineControls(chart) {
  const enveloped = () => !chart.look.bare;
  return el(
    "div",
    { class: "controls" },
    scaleGroup(chart, () => chart.look.scale ?? "linear"),
    group(chart, "Envelope", ["min to max", enveloped, () => ({ bare: enveloped() })]),
  );
}
