// Where a query is written and run, and where its mistakes are shown.

import { capitalised, el, fill, setText } from "./dom.js";

const EXAMPLE =
  "get hostname, aggregate(values.value, 3600, average)\nbetween(now-7d, now)\nby hostname from disk.physio_ops";

export class QueryBox {
  input = el("textarea", {
    class: "code",
    rows: "4",
    placeholder: EXAMPLE,
    "aria-label": "Query",
    "aria-describedby": "query-mistake",
    autocapitalize: "off",
    autocomplete: "off",
    spellcheck: "false",
  });
  #mistake = el("div", { class: "mistake", id: "query-mistake", role: "alert" });
  #status = el("span", { class: "hint", role: "status" });

  /**
   * @param {() => void} run
   * @param {HTMLElement} help Shown below it.
   */
  constructor(run, help) {
    const keys = el(
      "span",
      { "aria-hidden": "true" },
      el("kbd", {}, "Ctrl"),
      " ",
      el("kbd", {}, "Enter"),
    );
    const submit = el("button", { class: "button primary" }, "Run");
    const form = el(
      "form",
      {},
      this.input,
      this.#mistake,
      el("footer", {}, this.#status, keys, submit),
    );
    this.element = el("section", { class: "card query", "aria-label": "Query box" }, form, help);
    form.addEventListener("submit", (event) => {
      event.preventDefault();
      run();
    });
    this.input.addEventListener("keydown", (event) => {
      if (event.key === "Escape") return submit.focus();
      if (event.key !== "Enter" || !(event.ctrlKey || event.metaKey)) return;
      event.preventDefault();
      run();
    });
  }

  /** @param {string} text Takes the place of the selection. */
  insert(text) {
    const { input } = this;
    const spaced = /[^\s(]$/.test(input.value.slice(0, input.selectionStart)) ? ` ${text}` : text;
    input.setRangeText(spaced, input.selectionStart, input.selectionEnd, "end");
    input.focus();
  }

  /** @param {string} status */
  report(status) {
    setText(this.#status, status);
    this.input.ariaInvalid = null;
    fill(this.#mistake);
  }

  /**
   * @param {string} message The server's.
   * @param {string} query As it was sent.
   * @param {{start: number, end: number}} [place] Of a syntax error.
   */
  refuse(message, query, place) {
    this.report("");
    this.input.ariaInvalid = "true";
    const excerpt =
      place &&
      el(
        "pre",
        {},
        query.slice(0, place.start),
        el("mark", {}, query.slice(place.start, place.end)),
        query.slice(place.end),
      );
    fill(this.#mistake, el("p", { class: "problem" }, capitalised(message)), excerpt);
    if (!place || this.input.value !== query) return;
    this.input.focus();
    this.input.setSelectionRange(place.start, place.end);
  }
}
