// What is drawn over a chart and changes with the pointer: the cursor and the selection.

import { TIME_LABEL_WIDTH, timeLabels } from "./axes.js";
import { intervalText } from "./wording.js";

/** @import { Interval, Range } from "../model/look.js" */
/** @import { Stretch } from "../model/slot.js" */
/** @import { Inks } from "./inks.js" */
/** @import { Frame } from "./picture.js" */

/** @typedef {{range?: Range, during?: Interval}} Box A side that is not given is the frame's. */

/**
 * @param {Frame} frame
 * @param {Box} box
 * @returns {[number, number, number, number]}
 */
function rectangle({ left, right, top, bottom, x, y }, { range, during }) {
  const within = (/** @type {number} */ time) => Math.min(Math.max(x(time), left), right);
  const [from, to] = (during ? [within(during.start), within(during.end)] : [left, right]).map(
    Math.round,
  );
  const [high, low] = (range ? [y(range.to), y(range.from)] : [top, bottom]).map(Math.round);
  return [from, high, to - from, low - high];
}

/**
 * Veils everything but the box.
 * @param {CanvasRenderingContext2D} pen
 * @param {Frame} frame
 * @param {Box} box
 * @param {Inks} inks
 */
export function paintSelection(pen, frame, box, inks) {
  const [x, y, width, height] = rectangle(frame, box);
  pen.beginPath();
  pen.rect(...rectangle(frame, {}));
  pen.rect(x, y, width, height);
  Object.assign(pen, { fillStyle: inks.surface, globalAlpha: 0.42 });
  pen.fill("evenodd");
  Object.assign(pen, { strokeStyle: inks.accent, lineWidth: 1.5, globalAlpha: 1 });
  pen.beginPath();
  pen.roundRect(x, y - 1, width, height + 1, 3);
  if (width > 0) pen.stroke();
}

/**
 * @param {CanvasRenderingContext2D} pen
 * @param {Frame} frame
 * @param {{time: number, column: Stretch, cell?: Range, summary?: string}} cursor
 * @param {Inks} inks
 */
export function paintCursor(pen, frame, { time, column, cell, summary }, inks) {
  const { left, right, top, bottom } = frame;
  // A gap may be as wide as the chart.
  const at = column.measured ? (column.start + column.end) / 2 : time;
  const middle = Math.min(Math.max(frame.x(at), left), right);
  Object.assign(pen, { fillStyle: inks.text, globalAlpha: 0.45 });
  pen.fillRect(Math.round(middle), top, 1, bottom - top);
  pen.globalAlpha = 1;
  if (cell) {
    const [x, y, width, height] = rectangle(frame, { range: cell, during: column });
    Object.assign(pen, { strokeStyle: inks.text, lineWidth: 1.5 });
    pen.strokeRect(x - 1, y - 1, width + 1, height + 1);
  }

  /** @type {(text: string, y: number) => void} */
  const tag = (text, y) => {
    Object.assign(pen, {
      font: `500 11px ${inks.font}`,
      textAlign: "center",
      textBaseline: "middle",
    });
    const half = pen.measureText(text).width / 2 + 7;
    const x = Math.min(Math.max(middle, left + half), right - half);
    // A label of the axis that the tag would cut in half is hidden whole.
    pen.fillStyle = inks.surface;
    for (const tick of y > bottom ? timeLabels(frame).ticks.map(frame.x) : []) {
      const reach = TIME_LABEL_WIDTH / 2;
      if (Math.abs(tick - x) < half + reach) pen.fillRect(tick - reach, y - 8, 2 * reach, 18);
    }
    pen.fillStyle = inks.text;
    pen.beginPath();
    pen.roundRect(x - half, y - 9, 2 * half, 18, 5);
    pen.fill();
    pen.fillStyle = inks.surface;
    pen.fillText(text, x, y + 0.5);
  };
  tag(intervalText(column), bottom + 15);
  if (summary) tag(summary, top + 12);
}
