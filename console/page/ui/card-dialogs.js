// The dialogs of a card's menu: its curl commands, its retention, and deleting it.

import { parseAmount } from "../model/amount.js";
import { formatExactly, SECONDS } from "../model/units.js";
import { openDialog, openForm } from "./dialog.js";
import { button, el, setText } from "./dom.js";

/** @import { Binding } from "../api/binding.js" */

/** @param {{purpose: string, command: string}[]} commands */
export function showCommands(commands) {
  const sections = commands.map(({ purpose, command }) => {
    const text = el("pre", {}, command);
    const copy = async () => {
      getSelection()?.selectAllChildren(text);
      try {
        await navigator.clipboard.writeText(command);
        setText(copier, "Copied");
      } catch {
        // There is no clipboard on plain HTTP, except on loopback.
        setText(copier, "Press Ctrl+C");
      }
    };
    const copier = button({ class: "button" }, copy, "Copy");
    return el("section", {}, el("h3", {}, purpose), copier, text);
  });
  openDialog("The same with curl", "commands", el("div", { class: "body" }, ...sections));
}

/**
 * @param {Binding} binding
 * @param {() => void} saved
 */
export function editRetention(binding, saved) {
  const current = binding.instrumentation;
  if (!current) return;
  const value = formatExactly(current["retention-time"], SECONDS);
  const time = el("input", { value, autofocus: true, required: true, autocomplete: "off" });
  const persist = el("input", { type: "checkbox", checked: current["persist-data"] });
  const save = async () => {
    const seconds = parseAmount(time.value, SECONDS);
    if (seconds === undefined) throw new Error("Expected a time, such as 90s, 30min, 1h or 7d.");
    await binding.update({ "retention-time": seconds, "persist-data": persist.checked });
    saved();
  };
  openForm(
    "Retention",
    el("button", { class: "button primary" }, "Save"),
    save,
    el("label", { class: "stacked" }, "Keep values for", time),
    el("label", { class: "inline" }, persist, "Keep them on disk, which allows a longer time"),
  );
  time.select();
}

/**
 * @param {Binding} binding
 * @param {() => Promise<void>} remove
 */
export function confirmDeletion(binding, remove) {
  openForm(
    `Delete instrumentation ${binding.id}?`,
    el("button", { class: "button destructive" }, "Delete"),
    remove,
    el("p", {}, "Its probes are detached and its values discarded, for everyone who is using it."),
    binding.archived && el("p", {}, "Archiving ends. What is already in history stays there."),
  );
}
