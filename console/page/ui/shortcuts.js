// The keys that work anywhere on the page, and the dialog that lists all keys and gestures.

import { openDialog } from "./dialog.js";
import { el } from "./dom.js";
import { openRunning } from "./running.js";
import { timeActions } from "./time-controls.js";

/** @import { Board } from "./board.js" */

/** Keys are between backticks. */
const HELP = {
  Anywhere: [
    ["`N`", "Ask a new question"],
    ["`O`", "Open what is being measured"],
    ["`P`", "Pause, or go live"],
    ["`[` `]`", "Earlier, later"],
    ["`+` `-`", "Zoom in, out"],
  ],
  "In a chart": [
    ["`←` `→` `↑` `↓`", "Move the cursor"],
    ["`Enter`", "Select the band or key"],
    ["`Shift` `↑` `↓`", "Select a range"],
    ["`Esc`", "Select nothing"],
  ],
  "With the pointer": [
    ["Click", "Select the band or key"],
    ["Drag up or down", "Select a range, or a box"],
    ["Drag sideways", "Zoom to that time"],
    ["`Shift` drag", "Pan, as on the time axis"],
    ["`Ctrl` wheel", "Zoom"],
  ],
};

export function openHelp() {
  /** @param {string[]} entry */
  const row = ([keys, meaning]) => [
    el("dt", {}, ...keys.split("`").map((it, n) => (n % 2 === 1 ? el("kbd", {}, it) : it))),
    el("dd", {}, meaning),
  ];
  const sections = Object.entries(HELP).map(([title, entries]) =>
    el("section", {}, el("h3", {}, title), el("dl", {}, ...entries.flatMap(row))),
  );
  openDialog("Keys and gestures", "small help", el("div", { class: "body" }, ...sections));
}

/**
 * @param {Board} board
 * @param {AbortSignal} signal
 */
export function listenForShortcuts(board, signal) {
  const time = timeActions(board.timeline);
  /** @type {Record<string, () => unknown>} */
  const actions = {
    n: () => board.client.mayWrite && board.compose(),
    o: () => openRunning(board),
    p: time.pause,
    "[": time.earlier,
    "]": time.later,
    "+": time.zoomIn,
    "=": time.zoomIn,
    "-": time.zoomOut,
    "?": openHelp,
  };
  /** @param {KeyboardEvent} event */
  const onKey = (event) => {
    const key = event.key?.toLowerCase();
    // Some layouts type brackets with AltGr, which also reports Ctrl and Alt.
    const chord =
      (event.ctrlKey || event.metaKey || event.altKey) && !event.getModifierState("AltGraph");
    const busy = document.querySelector("dialog[open], input:focus");
    if (chord || busy || !Object.hasOwn(actions, key)) return;
    event.preventDefault();
    actions[key]();
  };
  addEventListener("keydown", onKey, { signal });
}
