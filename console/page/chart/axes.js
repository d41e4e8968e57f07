// What every chart draws around its picture: axes, figures, and the marks of missing data.

import { tickText, timeTicks } from "../model/calendar.js";
import { PROFILE_WIDTH } from "./heatmap.js";
import { pathThrough, unbrokenRuns } from "./outline.js";

/** @import { Interval } from "../model/look.js" */
/** @import { Stretch } from "../model/slot.js" */
/** @import { Inks } from "./inks.js" */
/** @import { Frame, Picture, Stage } from "./picture.js" */

const NARROW = 480;
export const TIME_LABEL_WIDTH = 56;

/** @param {Frame} frame */
export function timeLabels({ left, right, window }) {
  return timeTicks(window, (right - left) / (1.5 * TIME_LABEL_WIDTH));
}

/**
 * The margins do not depend on the picture, so that a time is at the same place in every chart.
 * @param {{width: number, height: number}} size
 * @param {Interval} window
 * @param {Picture} picture
 * @returns {Frame}
 */
export function frameFor({ width, height }, window, { scale }) {
  const [left, right] = [width < NARROW ? 50 : 58, width - PROFILE_WIDTH];
  const [top, bottom] = [30, height - 26];
  return {
    left,
    right,
    top,
    bottom,
    window,
    x: (time) => left + ((time - window.start) / (window.end - window.start)) * (right - left),
    y: (amount) => bottom - scale.position(amount) * (bottom - top),
  };
}

/**
 * @param {CanvasRenderingContext2D} pen
 * @param {Frame} frame
 * @param {Picture} picture
 * @param {Stage} scene
 */
export function paintChart(pen, frame, picture, { columns, inks }) {
  pen.font = `11px ${inks.font}`;
  pen.textBaseline = "middle";
  paintAxes(pen, frame, picture, inks);
  paintFigures(pen, frame, picture, inks);
  pen.save();
  pen.beginPath();
  pen.rect(
    frame.left,
    0,
    frame.right - frame.left + (picture.rows ? PROFILE_WIDTH : 0),
    frame.bottom + 4,
  );
  pen.clip();
  picture.paint(pen, frame);
  paintAbsences(pen, frame, columns, inks);
  pen.restore();
}

/**
 * @param {CanvasRenderingContext2D} pen
 * @param {Frame} frame
 * @param {Picture} picture
 * @param {Inks} inks
 */
function paintAxes(pen, frame, { scale, label }, inks) {
  const { left, right, top, bottom, x, y } = frame;
  pen.textAlign = "right";
  for (const tick of scale.ticks) {
    pen.fillStyle = inks.grid;
    pen.fillRect(left, Math.round(y(tick)), right - left, 1);
    pen.fillStyle = inks.muted;
    pen.fillText(label(tick), left - 8, Math.round(y(tick)), left - 8);
  }
  pen.textAlign = "center";
  const { ticks, step } = timeLabels(frame);
  for (const tick of ticks) {
    pen.fillStyle = inks.grid;
    pen.fillRect(Math.round(x(tick)), top, 1, bottom - top + 5);
    pen.fillStyle = inks.muted;
    pen.fillText(tickText(tick, step), x(tick), bottom + 16);
  }
}

/**
 * @param {CanvasRenderingContext2D} pen
 * @param {Frame} frame
 * @param {Picture} picture
 * @param {Inks} inks
 */
function paintFigures(pen, { left, right }, { caption, figures }, inks) {
  const middle = 10;
  pen.textAlign = "left";
  pen.fillStyle = inks.muted;
  pen.fillText(caption, left, middle);
  const earliest = left + pen.measureText(caption).width + 12;
  const swatches = figures.map((it) => (it.shades ? 44 : it.dashes ? 18 : 0));
  const widths = figures.map((it, n) => swatches[n] + pen.measureText(it.text).width + 20);
  const needed = () => widths.reduce((a, b) => a + b, -14);
  while (widths.length > 0 && right - needed() < earliest) widths.pop();

  let x = right - needed();
  for (const [n, width] of widths.entries()) {
    const { text, shades = [], dashes } = figures[n];
    const each = swatches[n] / shades.length;
    for (const [m, shade] of shades.entries()) {
      pen.fillStyle = shade;
      pen.fillRect(Math.floor(x + m * each), middle - 3, Math.ceil(each), 6);
    }
    if (dashes) {
      Object.assign(pen, { strokeStyle: inks.text, lineWidth: 1.25 });
      pen.setLineDash(dashes);
      pen.stroke(
        pathThrough([
          [x, middle],
          [x + swatches[n], middle],
        ]),
      );
      pen.setLineDash([]);
    }
    pen.fillStyle = inks.muted;
    pen.fillText(text, x + swatches[n] + 6, middle);
    x += width;
  }
}

/**
 * @param {CanvasRenderingContext2D} pen
 * @param {Frame} frame
 * @param {Stretch[]} columns
 * @param {Inks} inks
 */
function paintAbsences(pen, { left, right, top, bottom, x }, columns, inks) {
  /** @param {Stretch[]} some */
  const stretches = (some) =>
    unbrokenRuns(some).map((run) => ({
      from: Math.max(x(run[0].start), left),
      to: Math.min(x(run[run.length - 1].end), right),
    }));
  /** @type {(from: number, to: number, colour: string) => void} */
  const hatch = (from, to, colour) => {
    pen.save();
    pen.beginPath();
    pen.rect(from, top, to - from, bottom - top);
    pen.clip();
    pen.beginPath();
    for (let foot = Math.floor((from - bottom) / 8) * 8; foot < to; foot += 8) {
      pen.moveTo(foot, bottom);
      pen.lineTo(foot + bottom - top, top);
    }
    Object.assign(pen, { strokeStyle: colour, lineWidth: 1, globalAlpha: 0.22 });
    pen.stroke();
    pen.restore();
  };
  /** @type {(from: number, to: number, text: string) => void} */
  const caption = (from, to, text) => {
    const [width, middle] = [pen.measureText(text).width + 16, (top + bottom) / 2];
    if (to - from < width + 8) return;
    pen.fillStyle = inks.surface;
    pen.beginPath();
    pen.roundRect((from + to - width) / 2, middle - 11, width, 22, 11);
    pen.fill();
    pen.fillStyle = inks.muted;
    pen.textAlign = "center";
    pen.fillText(text, (from + to) / 2, middle);
  };

  const gaps = columns.filter((it) => !it.measured && !it.awaited);
  for (const [name, some] of Map.groupBy(gaps, (it) => it.absence?.name ?? "not measured")) {
    for (const { from, to } of stretches(some)) {
      hatch(from, to, inks.rest);
      caption(from, to, name);
    }
  }
  for (const { from, to } of stretches(columns.filter((it) => it.awaited)))
    caption(from, to, "waiting for values");
  for (const { from, to } of stretches(columns.filter((it) => it.doubt))) {
    hatch(from, to, inks.warning);
    pen.fillStyle = inks.warning;
    pen.fillRect(from, bottom + 1, Math.max(to - from, 2), 3);
  }
  pen.fillStyle = inks.danger;
  for (const column of columns.filter((it) => it.dropped > 0)) {
    const middle = Math.min(x((column.start + column.end) / 2), right);
    pen.beginPath();
    pen.moveTo(middle - 3.5, top - 7);
    pen.lineTo(middle + 3.5, top - 7);
    pen.lineTo(middle, top - 1);
    pen.fill();
  }
}
