// The switches for how a heatmap is drawn.

import { scaleKind } from "../model/rows.js";
import { button, el, setPressed } from "./dom.js";

/** @import { Chart } from "../chart/chart.js" */
/** @import { Look } from "../model/look.js" */

/**
 * @param {Chart} chart
 * @returns {HTMLElement | undefined} Nothing for another kind of chart.
 */
export function heatmapControls(chart) {
  const { numeric, discrete } = chart.measure;
  if (!numeric) return undefined;

  /** @type {(label: string, isOn: () => boolean, change: () => Partial<Look>) => HTMLElement} */
  const toggle = (label, isOn, change) => {
    const element = button({}, () => chart.restyle(change()), label);
    chart.addEventListener("look", () => setPressed(element, isOn()));
    setPressed(element, isOn());
    return element;
  };
  /** @type {(label: string, ...toggles: HTMLElement[]) => HTMLElement} */
  const group = (label, ...toggles) =>
    el("div", { class: "segmented", role: "group", "aria-label": label }, ...toggles);
  const scale = (/** @type {"log" | "linear"} */ kind) =>
    toggle(
      kind,
      () => scaleKind(numeric.unit, chart.look) === kind,
      () => ({ scale: kind }),
    );
  /** @type {(label: string, tinted: boolean) => HTMLElement} */
  const colouring = (label, tinted) =>
    toggle(
      label,
      () => chart.look.tinted === tinted,
      () => ({ tinted }),
    );
  const lines = () => chart.look.percentiles;

  return el(
    "div",
    { class: "controls" },
    group("Scale", scale("log"), scale("linear")),
    discrete && group("Colour", colouring("heat", false), colouring("keys", true)),
    group(
      "Lines",
      toggle("percentiles", lines, () => ({ percentiles: !lines() })),
    ),
  );
}
