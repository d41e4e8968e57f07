// The dialog that finds a metric and makes any question of it.

import { fieldsNamed, searchMetrics } from "../model/catalogue.js";
import { openDialog } from "./dialog.js";
import { el, fill } from "./dom.js";
import { questionForm } from "./question-form.js";

/** @import { Metric } from "../model/catalogue.js" */
/** @import { Question } from "../model/question.js" */

/**
 * @param {Map<string, Metric>} metrics
 * @param {(question: Question) => void} ask
 * @param {Question} [draft]
 */
export function openBuilder(metrics, ask, draft) {
  const search = el("input", {
    role: "combobox",
    placeholder: "Search metrics and fields",
    "aria-label": "Search metrics",
    "aria-controls": "metrics",
    "aria-expanded": "true",
    autocomplete: "off",
    spellcheck: "false",
    autofocus: true,
  });
  const list = el("div", {
    id: "metrics",
    role: "listbox",
    "aria-label": "Metrics",
    tabindex: "-1",
  });
  const details = el("div", { class: "details" });
  /** @type {Metric[]} */
  let found = [];
  /** @type {Metric | undefined} */
  let chosen;

  /** @param {Metric | undefined} metric */
  function choose(metric) {
    for (const [n, option] of [...list.children].entries()) {
      option.setAttribute("aria-selected", String(found[n] === metric));
      if (found[n] !== metric) continue;
      search.setAttribute("aria-activedescendant", option.id);
      option.scrollIntoView({ block: "nearest" });
    }

    chosen = metric;
    /** @param {Question} question */
    const submit = (question) => {
      dialog.close();
      ask(question);
    };
    const decomposition = metric ? fieldsNamed(metric, search.value) : [];
    const start =
      draft && draft.metric === metric?.name
        ? draft
        : { decomposition, predicate: {}, granularity: 1 };
    fill(
      details,
      metric
        ? questionForm(metric, submit, start)
        : el("p", { class: "hint" }, "No metric matches."),
    );
  }

  function showMatches() {
    found = searchMetrics(metrics.values(), search.value);
    const options = found.map((metric) => {
      const attributes = { role: "option", id: `metric-${metric.name}` };
      const option = el(
        "div",
        attributes,
        el("code", {}, metric.name),
        el("span", {}, metric.label),
      );
      option.addEventListener("click", () => metric === chosen || choose(metric));
      return option;
    });
    fill(list, ...options);
  }

  search.addEventListener("input", () => {
    showMatches();
    choose(found[0]);
  });
  search.addEventListener("keydown", (event) => {
    const by = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    if (by && chosen) choose(found[found.indexOf(chosen) + by] ?? chosen);
    else if (event.key === "Enter") details.querySelector("select")?.focus();
    else return;
    event.preventDefault();
  });

  const finder = el("div", { class: "finder" }, search, list);
  const dialog = openDialog(
    "New question",
    "builder",
    el("div", { class: "panes" }, finder, details),
  );
  showMatches();
  choose(metrics.get(draft?.metric ?? "") ?? found[0]);
  if (draft) details.querySelector("input")?.focus();
}
