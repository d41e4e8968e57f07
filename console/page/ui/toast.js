// A passing message about something that has no chart to show it on.

import { el } from "./dom.js";

const SHOWN_MS = 8000;

/** @param {string} text */
export function toast(text) {
  const element = el("p", {}, text);
  document.querySelector("#toasts")?.append(element);
  setTimeout(() => element.remove(), SHOWN_MS);
}
