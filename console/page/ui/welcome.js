// The empty page: good first questions, and what is already being measured.

import { button, el } from "./dom.js";
import { runningList } from "./running.js";
import { thumbnail } from "./thumbnail.js";

/** @import { Metric } from "../model/catalogue.js" */
/** @import { Board } from "./board.js" */

/** Each is offered only if the catalogue has its metric and fields. */
const STARTERS = [
  {
    text: "How slow are the disks?",
    metric: "disk.physio_ops",
    by: ["execname", "latency"],
    art: "bands",
  },
  {
    text: "Which system calls are busiest?",
    metric: "syscall.syscalls",
    by: ["syscall"],
    art: "stack",
  },
  {
    text: "Who waits for a CPU?",
    metric: "cpu.runqueue",
    by: ["execname", "latency"],
    art: "plume",
  },
  { text: "Who is using the CPUs?", metric: "cpu.thread_samples", by: ["execname"], art: "surge" },
  {
    text: "Which file operations are slow?",
    metric: "fs.logical_ops",
    by: ["optype", "latency"],
    art: "wave",
  },
  {
    text: "Is the network losing packets?",
    metric: "tcp.retransmits",
    by: ["raddr"],
    art: "spikes",
  },
];

/** @param {Board} board */
export function welcome(board) {
  const running = el(
    "section",
    { class: "already", hidden: true },
    el("h2", {}, "Being measured now"),
  );
  runningList(board).then((list) => {
    running.append(list);
    running.hidden = board.client.mayWrite && !list.matches("ul");
  });
  if (!board.client.mayWrite) {
    const lead = "Your token can read what is being measured, but not ask new questions.";
    return el(
      "div",
      { class: "welcome" },
      el("h1", {}, "Open a chart"),
      el("p", { class: "lead" }, lead),
      running,
    );
  }

  /** @type {(metric: Metric | undefined, names: string[]) => boolean} */
  const offers = (metric, names) =>
    names.every((name) => metric?.fields.some((it) => it.name === name));
  const starters = STARTERS.filter((it) => offers(board.metrics.get(it.metric), it.by)).map(
    ({ text, metric, by, art }) =>
      button(
        { class: "starter" },
        () => board.ask({ metric, decomposition: by, predicate: {}, granularity: 1 }),
        thumbnail(art),
        el("strong", {}, text),
        el("span", {}, `${metric} by ${by.join(", ")}`),
      ),
  );
  const lead =
    "Calor attaches probes for exactly what you ask, and takes them away when you are done.";
  const other = `Or search all ${board.metrics.size} metrics`;
  return el(
    "div",
    { class: "welcome" },
    el("h1", {}, "What do you want to know?"),
    el("p", { class: "lead" }, lead),
    el("div", { class: "starters" }, ...starters),
    button(
      { class: "button large" },
      () => board.compose(),
      other,
      el("kbd", { "aria-hidden": "true" }, "N"),
    ),
    running,
  );
}
