// The frame that the two pages of history share, and what they show when they have no chart.

import { capitalised, el, prose } from "./dom.js";

/** @import { Child } from "./dom.js" */
/** @import { Pages } from "./pages.js" */

/**
 * @param {Pages} pages
 * @param {Child[]} side What there is to choose from.
 * @param {Child[]} main
 */
export function historyLayout(pages, side, main) {
  const tabs = pages.tabs("History", { Series: ["history"], Query: ["query"] });
  return el(
    "main",
    { class: "history", tabindex: "-1" },
    el("aside", {}, tabs, ...side),
    el("div", { class: "board" }, ...main),
  );
}

/**
 * @param {string} title
 * @param {Child[]} content
 */
export function emptyState(title, ...content) {
  return el("div", { class: "empty" }, el("h1", {}, title), ...content);
}

/** @param {string} problem The server's words, which may begin with the part of it that refused. */
export function reasonIn(problem) {
  return problem.replace(/^history: (.*)/, (_, reason) => capitalised(reason));
}

/** @param {string} problem The server's words. */
export function unavailable(problem) {
  return emptyState("History is not available", el("p", {}, capitalised(reasonIn(problem))));
}

/** @param {boolean} mayWrite */
export function nothingKept(mayWrite) {
  const archiving = mayWrite
    ? "On the live board, open a chart's menu and choose Archive. Its values arrive here within seconds."
    : "Someone whose token may make changes can archive a chart of the live board.";
  const others =
    "An instrumentation is also archived by its `archive-policy`, and other programs can send " +
    "values of their own, such as to `POST /v1/measurements`.";
  return emptyState(
    "Nothing is in history yet",
    el("p", {}, archiving),
    el("p", {}, ...prose(others)),
  );
}
