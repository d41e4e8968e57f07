// Under a chart: what is selected in it, what to do with that, and the way to the next question.

import { intervalText, rangeText } from "../chart/wording.js";
import { MODES, toggleKey } from "../model/look.js";
import { decomposedBy, narrow, openFields } from "../model/question.js";
import { formatShare } from "../model/units.js";
import { withMenu } from "./dialog.js";
import { button, el, fill, setPressed, setText } from "./dom.js";
import { icon } from "./icons.js";

/** @import { Plot } from "../chart/plot.js" */
/** @import { Field, Metric } from "../model/catalogue.js" */
/** @import { Question } from "../model/question.js" */

/** So many fields get a button of their own. */
const OFFERED = 4;

/**
 * @typedef {object} Drilling
 * @property {Question} question
 * @property {Metric} metric
 * @property {(question: Question) => void} ask
 * @property {(question: Question) => void} edit
 */

/**
 * @param {Plot} chart
 * @param {Drilling} [drilling] Not for someone who may not ask new questions.
 */
export function selectionBar(chart, drilling) {
  const { discrete, numeric } = chart.measure;
  const chips = el("div", { class: "chips" });
  const share = el("span", { class: "share" });
  const modes = MODES.map((mode) => button({}, () => chart.restyle({ mode }), mode));
  const modeGroup = el(
    "div",
    { class: "segmented", role: "group", "aria-label": "Selected keys" },
    ...modes,
  );
  const drill = el("div", { class: "drill", role: "group", "aria-label": "Drill down" });
  const hint = numeric
    ? "Click a band, or drag over a range."
    : discrete
      ? "Click a key to select it."
      : "";

  /** @type {(text: string, remove: () => void, extra?: Node) => HTMLElement} */
  const chip = (text, remove, extra) => {
    const deselect = () => {
      remove();
      chart.plot.focus({ preventScroll: true });
    };
    const attributes = { class: "chip", "aria-label": `Deselect ${text}` };
    return button(attributes, deselect, el("bdi", {}, text), extra, icon("close"));
  };

  function showLook() {
    const { look } = chart;
    const band = look.range && numeric && rangeText(look.range, numeric.unit);
    const when = look.during ? `, ${intervalText(look.during)}` : "";
    fill(
      chips,
      band &&
        chip(band + when, () => chart.restyle({ range: undefined, during: undefined }), share),
      ...look.keys.map((key) =>
        chip(chart.nameOf(key), () => chart.restyle(toggleKey(chart.look, key))),
      ),
      !band && look.keys.length === 0 && el("span", { class: "hint" }, hint),
    );
    modeGroup.hidden = look.keys.length === 0;
    for (const [n, mode] of MODES.entries()) setPressed(modes[n], mode === look.mode);
    if (drilling) fill(drill, ...drillButtons(chart, drilling));
  }

  function showShare() {
    const part = chart.bandShare();
    setText(share, part === undefined ? "" : `${formatShare(part)} of all`);
  }

  chart.addEventListener("look", showLook);
  chart.addEventListener("draw", showShare);
  showLook();
  return el("footer", { class: "selection" }, chips, modeGroup, drill);
}

/**
 * @param {Plot} chart
 * @param {Drilling} drilling
 */
function drillButtons({ look }, { question, metric, ask, edit }) {
  const narrowed = narrow(question, metric, look);
  if (!narrowed) {
    return [
      el(
        "span",
        { class: "hint" },
        "(other) and (unknown) are not values, so they cannot be asked about.",
      ),
    ];
  }
  const selected = look.keys.length > 0 || look.range !== undefined;
  const fields = openFields(narrowed, metric);
  const by = (/** @type {Field} */ field) => () => ask(decomposedBy(narrowed, metric, field));
  const more = () => [
    ...fields.slice(OFFERED).map((it) => ({ label: `${it.name}: ${it.label}`, action: by(it) })),
    { label: "Edit the question first…", action: () => edit(narrowed) },
  ];
  return [
    el(
      "span",
      { class: selected ? "lead ready" : "lead" },
      icon("drill"),
      selected ? "Drill into this by" : "Break down by",
    ),
    ...fields
      .slice(0, OFFERED)
      .map((it) => button({ class: "field", title: it.label }, by(it), it.name)),
    withMenu(el("button", { type: "button", class: "field" }, "more…"), more),
  ];
}
