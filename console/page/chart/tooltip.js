// The details of what is under the pointer.

import { COUNT, format } from "../model/units.js";
import { el, fill, swatch } from "../ui/dom.js";
import { intervalText } from "./wording.js";

/** @import { Stretch } from "../model/slot.js" */
/** @import { Reading } from "./picture.js" */

const OFFSET = 16;

/**
 * @param {HTMLElement} tooltip
 * @param {Stretch} column
 * @param {Reading} reading
 */
export function fillTooltip(tooltip, column, { band, summary, note, lines }) {
  fill(
    tooltip,
    el(
      "header",
      {},
      el("span", {}, intervalText(column)),
      band && el("span", { class: "band" }, band),
    ),
    el("strong", {}, summary),
    note && el("p", { class: "hint" }, note),
    ...lines.map(({ name, amount, colour, pointed }) =>
      el(
        "div",
        { class: pointed ? "line pointed" : "line" },
        swatch(colour),
        el("bdi", {}, name),
        el("span", {}, amount),
      ),
    ),
  );
  if (column.doubt) tooltip.append(el("p", { class: "doubt" }, column.doubt));
  if (column.dropped > 0)
    tooltip.append(el("p", { class: "dropped" }, `${format(column.dropped, COUNT)} dropped`));
}

/**
 * Beside the point, on the side that has room.
 * @param {HTMLElement} tooltip
 * @param {HTMLElement} plot
 * @param {number} x
 * @param {number} y
 */
export function placeTooltip(tooltip, plot, x, y) {
  const { offsetWidth: width, offsetHeight: height } = tooltip;
  const left = x + OFFSET + width < plot.clientWidth ? x + OFFSET : x - OFFSET - width;
  const top = y + OFFSET + height < plot.clientHeight ? y + OFFSET : y - OFFSET - height;
  tooltip.style.translate = `${Math.round(Math.max(left, 0))}px ${Math.round(Math.max(top, 0))}px`;
}
