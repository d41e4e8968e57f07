// The instrumentations that the server already has, each one click from its chart.

import { messageOf } from "../api/client.js";
import { printPredicate } from "../model/predicate.js";
import { questionOf, titleOf } from "../model/question.js";
import { openDialog } from "./dialog.js";
import { button, el, fill } from "./dom.js";

/** @import { Board } from "./board.js" */

/**
 * @param {Board} board
 * @param {() => void} [chosen] Called before the chart opens.
 * @returns {Promise<HTMLElement>} The list, or why there is none.
 */
export async function runningList(board, chosen) {
  let all;
  try {
    all = await board.client.list();
  } catch (error) {
    return el("p", { class: "problem" }, messageOf(error));
  }
  const items = all.flatMap((instrumentation) => {
    const question = questionOf(instrumentation);
    const metric = board.metrics.get(question.metric);
    if (!metric) return [];
    const open = () => {
      chosen?.();
      board.ask(question, { id: instrumentation.id });
    };
    const where = printPredicate(question.predicate, metric.fields);
    const entry = button(
      {},
      open,
      el("span", { class: "id" }, instrumentation.name ?? `#${instrumentation.id}`),
      el("span", {}, titleOf(question, metric)),
      where && el("code", { class: "where" }, where),
      instrumentation["archive-policy"] && el("span", { class: "hint" }, "archived"),
    );
    return el("li", {}, entry);
  });
  if (items.length === 0) return el("p", { class: "hint" }, "Nothing is being measured.");
  return el("ul", { class: "running" }, ...items);
}

/** @param {Board} board */
export async function openRunning(board) {
  const body = el("div", { class: "body" });
  const dialog = openDialog("Being measured now", "list", body);
  fill(body, await runningList(board, () => dialog.close()));
  body.querySelector("button")?.focus();
}
