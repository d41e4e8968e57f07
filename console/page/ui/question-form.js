// The part of the builder that takes one metric's decomposition, predicate and granularity.

import { printPredicate } from "../model/predicate.js";
import { Mistake, parsePredicate } from "../model/predicate-parser.js";
import { titleOf } from "../model/question.js";
import { example, format, SECONDS } from "../model/units.js";
import { button, el, prose, setText } from "./dom.js";

/** @import { Field, Metric } from "../model/catalogue.js" */
/** @import { Question } from "../model/question.js" */

const GRANULARITIES = [1, 5, 10, 60, 300, 3600];

/**
 * @param {Metric} metric
 * @param {(question: Question) => void} submit
 * @param {Omit<Question, "metric">} draft
 */
export function questionForm(metric, submit, draft) {
  const { fields } = metric;
  /** @param {boolean} numeric */
  const fieldSelect = (numeric) => {
    const options = fields
      .filter((it) => it.numeric === numeric)
      .map(({ name, label }) => {
        const selected = draft.decomposition.includes(name);
        return el("option", { value: name, selected }, name === label ? name : `${name}: ${label}`);
      });
    return el(
      "select",
      { disabled: options.length === 0 },
      el("option", { value: "" }, "nothing"),
      ...options,
    );
  };
  const [discrete, numeric] = [fieldSelect(false), fieldSelect(true)];
  const step = draft.granularity;
  const granularity = el(
    "select",
    {},
    ...[...new Set([...GRANULARITIES, step])].map((it) =>
      el("option", { value: `${it}`, selected: it === step }, format(it, SECONDS)),
    ),
  );
  const where = el("input", {
    class: "code",
    value: printPredicate(draft.predicate, fields),
    placeholder: sample(fields),
    autocomplete: "off",
    autocapitalize: "off",
    spellcheck: "false",
    "aria-describedby": "mistake",
  });
  const mistake = el("p", { id: "mistake", class: "mistake", "aria-live": "polite" });
  const preview = el("p", { class: "preview" });

  /** @returns {Question | Mistake} */
  function read() {
    const decomposition = [discrete.value, numeric.value].filter(Boolean);
    const question = {
      metric: metric.name,
      decomposition,
      predicate: {},
      granularity: Number(granularity.value),
    };
    const kind = numeric.value ? "Heatmap" : discrete.value ? "Stacked areas" : "Line";
    setText(preview, `${kind}: ${titleOf(question, metric)}`);
    where.removeAttribute("aria-invalid");
    try {
      question.predicate = parsePredicate(where.value, fields);
      setText(mistake, "");
      return question;
    } catch (error) {
      if (!(error instanceof Mistake)) throw error;
      setText(mistake, error.message);
      return error;
    }
  }

  /** @param {Field} field */
  function append(field) {
    const before = where.value.trim();
    const joint = before === "" || /(\b(and|or|not)|[(!&|])$/i.test(before) ? "" : " and";
    where.value = `${before}${joint} ${field.name} ${field.numeric ? "> " : '== ""'}`.trimStart();
    const caret = where.value.length - (field.numeric ? 0 : 1);
    where.focus();
    where.setSelectionRange(caret, caret);
    read();
  }

  /** @type {(text: string, control: HTMLElement) => HTMLElement} */
  const labelled = (text, control) => el("label", { class: "stacked" }, text, control);
  // Typing a field's name is quicker than tabbing to it, so Tab passes these by.
  const shortcuts = fields.map((it) =>
    button({ class: "field", title: it.label, tabindex: "-1" }, () => append(it), it.name),
  );
  const form = el(
    "form",
    {},
    el("h3", {}, `${metric.group}: ${metric.label}`),
    metric.description && el("p", { class: "description" }, ...prose(metric.description)),
    el(
      "div",
      { class: "row" },
      labelled("Break down by", discrete),
      labelled("Heatmap of", numeric),
      labelled("Every", granularity),
    ),
    labelled("Only where", where),
    mistake,
    el("div", { class: "fields" }, ...shortcuts),
    el("footer", {}, preview, el("button", { class: "button primary" }, "Start measuring")),
  );
  form.addEventListener("input", read);
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    const result = read();
    if (!(result instanceof Mistake)) return submit(result);
    where.setAttribute("aria-invalid", "true");
    where.focus();
    where.setSelectionRange(result.start, result.end);
  });
  read();
  return form;
}

/** @param {Field[]} fields */
function sample(fields) {
  const [discrete, numeric] = [false, true].map((kind) => fields.find((it) => it.numeric === kind));
  const parts = [
    discrete && `${discrete.name} == "…"`,
    numeric && `${numeric.name} > ${example(numeric.unit)}`,
  ];
  return parts.filter(Boolean).join(" and ");
}
