// Modal dialogs and pop-up menus. The browser traps and restores the focus for both.

import { messageOf } from "../api/client.js";
import { button, el, setText } from "./dom.js";
import { iconButton } from "./icons.js";

/** @import { Child } from "./dom.js" */

/**
 * @param {string} title
 * @param {string} kind A class for its styles.
 * @param {Child[]} content
 */
export function openDialog(title, kind, ...content) {
  const close = iconButton("close", "Close", () => dialog.close());
  const head = el("header", {}, el("h2", {}, title), close);
  const dialog = el("dialog", { class: kind, "aria-label": title }, head, ...content);
  dialog.addEventListener("close", () => dialog.remove());
  // Only the backdrop is the dialog itself: its children cover the rest.
  dialog.addEventListener("pointerdown", (event) => event.target === dialog && dialog.close());
  document.body.append(dialog);
  dialog.showModal();
  return dialog;
}

/**
 * A form that closes once its action has worked, and otherwise says why not.
 * @param {string} title
 * @param {HTMLButtonElement} submit
 * @param {() => Promise<unknown>} action
 * @param {Child[]} content
 */
export function openForm(title, submit, action, ...content) {
  const problem = el("p", { class: "problem", role: "alert" });
  const cancel = button({ class: "button" }, () => dialog.close(), "Cancel");
  const form = el("form", { class: "body" }, ...content, problem, el("footer", {}, cancel, submit));
  const dialog = openDialog(title, "small", form);
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    action().then(
      () => dialog.close(),
      (error) => setText(problem, messageOf(error)),
    );
  });
}

/** @typedef {{label: string, action: () => unknown, danger?: boolean}} MenuItem */

/**
 * Makes a button open a menu.
 * @param {HTMLButtonElement} opener
 * @param {() => MenuItem[]} items Asked each time that it opens.
 */
export function withMenu(opener, items) {
  const menu = el("div", { class: "menu", popover: "auto", role: "menu" });
  opener.popoverTargetElement = menu;
  opener.setAttribute("aria-haspopup", "menu");
  menu.addEventListener("beforetoggle", () => {
    if (menu.matches(":popover-open")) return;
    const entries = items().map(({ label, action, danger }, n) => {
      const choose = () => {
        menu.hidePopover();
        action();
      };
      return button(
        { role: "menuitem", class: danger && "danger", autofocus: n === 0 },
        choose,
        label,
      );
    });
    menu.replaceChildren(...entries);
    const { top, bottom, right } = opener.getBoundingClientRect();
    const { clientWidth, clientHeight } = document.documentElement;
    const below = bottom < clientHeight * 0.6;
    const beside = `${Math.min(clientWidth - right, clientWidth - 300)}px`;
    menu.style.inset = below
      ? `${bottom + 4}px ${beside} auto auto`
      : `auto ${beside} ${clientHeight - top + 4}px auto`;
    menu.style.maxHeight = `${(below ? clientHeight - bottom : top) - 16}px`;
  });
  menu.addEventListener("keydown", (event) => {
    const by = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    if (!by) return;
    event.preventDefault();
    const entries = [...menu.querySelectorAll("button")];
    entries.at((entries.findIndex((it) => it === event.target) + by) % entries.length)?.focus();
  });
  return el("span", { class: "with-menu" }, opener, menu);
}
