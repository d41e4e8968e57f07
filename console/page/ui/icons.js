// The icons, as strokes on a grid of 16.

import { button } from "./dom.js";

const SVG = "http://www.w3.org/2000/svg";

const STROKES = {
  plus: "M8 3v10M3 8h10",
  close: "M4 4l8 8M12 4l-8 8",
  pause: "M5.5 3.5v9M10.5 3.5v9",
  play: "M5 3.2v9.6L12.8 8z",
  earlier: "M10 3.5L5.5 8l4.5 4.5",
  later: "M6 3.5L10.5 8L6 12.5",
  zoomIn: "M7 2.5a4.5 4.5 0 100 9a4.5 4.5 0 000-9M10.5 10.5L14 14M5 7h4M7 5v4",
  zoomOut: "M7 2.5a4.5 4.5 0 100 9a4.5 4.5 0 000-9M10.5 10.5L14 14M5 7h4",
  more: "M3 7.5v1M8 7.5v1M13 7.5v1M2.5 8h1M7.5 8h1M12.5 8h1",
  theme: "M8 2a6 6 0 100 12A6 6 0 008 2v12M8 5l4.5-1M8 8l5.8-1.3M8 11l5.8-1.3",
  keys: "M1.5 4h13v8h-13zM4.5 6.7h.01M7 6.7h.01M9.3 6.7h.01M11.6 6.7h.01M5 9.5h6",
  list: "M5.5 4h8M5.5 8h8M5.5 12h8M2.5 4h.01M2.5 8h.01M2.5 12h.01",
  back: "M6 3L3 6l3 3M3 6h6.5a3.5 3.5 0 010 7H6",
  calendar: "M2.5 4h11v9.5h-11zM2.5 7h11M5.5 2.5v2M10.5 2.5v2",
  history: "M2.3 8a5.8 5.8 0 101.8-4.2L2.3 5.6M2.3 2.6v3h3M8 5v3.2l2.2 1.3",
  drill: "M3.5 2.5v4.5a3 3 0 003 3H13M10 7l3 3l-3 3",
};

/** @param {keyof typeof STROKES} name */
export function icon(name) {
  const svg = document.createElementNS(SVG, "svg");
  svg.setAttribute("viewBox", "0 0 16 16");
  svg.setAttribute("class", "icon");
  svg.setAttribute("aria-hidden", "true");
  svg.appendChild(document.createElementNS(SVG, "path")).setAttribute("d", STROKES[name]);
  return svg;
}

/**
 * @param {keyof typeof STROKES} name
 * @param {string} label
 * @param {() => unknown} action
 */
export function iconButton(name, label, action) {
  return button({ class: "icon-button", "aria-label": label, title: label }, action, icon(name));
}
