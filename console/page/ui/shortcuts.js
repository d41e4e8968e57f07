// The keys that work anywhere on the page, and the dialog that lists all keys and gestures.

import { openDialog } from "./dialog.js";
import { el } from "./dom.js";
import { openRunning } from "./running.js";
import { timeActions } from "./time-controls.js";

/** @import { Board } from "./board.js" */
/** @import { Page, Pages } from "./pages.js" */

/** Keys are between backticks. */
const HELP = {
  Anywhere: [
    ["`N`", "Ask a new question"],
    ["`O`", "Open what is being measured"],
    ["`L` `H` `Q`", "Live board, history, query"],
    ["`P`", "Pause, or go live"],
    ["`[` `]`", "Earlier, later"],
    ["`+` `-`", "Zoom in, out"],
  ],
  "In history": [
    ["`/`", "Search, or edit the query"],
    ["`Ctrl` `Enter`", "Run the query"],
    ["`A` `D`", "All of it, or choose dates"],
    ["`B`", "Back to the range before"],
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
 * @param {Pages} pages
 * @param {AbortSignal} signal
 */
export function listenForShortcuts(board, pages, signal) {
  /** @type {(page: Page) => Page["keys"]} */
  const actionsOn = ({ timeline, keys }) => {
    const time = timeActions(timeline);
    return {
      n: () => board.client.mayWrite && board.compose(),
      o: () => openRunning(board),
      l: () => pages.turnTo("live"),
      h: () => pages.turnTo("history"),
      q: () => pages.turnTo("query"),
      "[": time.earlier,
      "]": time.later,
      "+": time.zoomIn,
      "=": time.zoomIn,
      "-": time.zoomOut,
      "?": openHelp,
      ...keys,
    };
  };
  /** @param {KeyboardEvent} event */
  const onKey = (event) => {
    const key = event.key?.toLowerCase();
    // Some layouts type brackets with AltGr, which also reports Ctrl and Alt.
    const chord =
      (event.ctrlKey || event.metaKey || event.altKey) && !event.getModifierState("AltGraph");
    const busy = document.querySelector(
      "dialog[open], textarea:focus, input:focus:not([type=checkbox])",
    );
    const actions = pages.current ? actionsOn(pages.current) : {};
    if (chord || busy || !Object.hasOwn(actions, key)) return;
    event.preventDefault();
    actions[key]();
  };
  addEventListener("keydown", onKey, { signal });
}
