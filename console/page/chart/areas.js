// The picture of a value with no numeric decomposition: a line, or an area for each key, stacked.

import { isDrawn } from "../model/look.js";
import { linearScale } from "../model/scale.js";
import { format } from "../model/units.js";
import { outline, pathThrough, unbrokenRuns } from "./outline.js";
import { divisor, keyText, rateText } from "./wording.js";

/** @import { Column } from "../model/slot.js" */
/** @import { Frame, Picture, Reading, Scene } from "./picture.js" */

/** @typedef {{key?: string, colour: string}} Layer Without a key, it is all the small ones. */

/**
 * @param {Scene} scene
 * @returns {Picture}
 */
export function areaPicture(scene) {
  const { measure, columns, look, inks } = scene;
  const layers = layersOf(scene);
  const layerOf = new Map(layers.map((it, n) => [it.key, n]));
  const measured = columns.filter((it) => it.measured);

  /** @param {Column} column */
  const stack = (column) => {
    const amounts = layers.map(() => 0);
    for (const slot of column.slots) {
      for (const [key, { total }] of slot.rows) {
        if (isDrawn(look, key)) amounts[layerOf.get(key) ?? layers.length - 1] += total;
      }
    }
    const levels = [0];
    for (const [n, it] of amounts.entries())
      levels.push(levels[n] + it / divisor(column.slots, measure));
    return levels;
  };
  const stacks = new Map(measured.map((it) => [it, stack(it)]));
  const totals = [...stacks.values()].map((it) => it[layers.length]);
  const scale = linearScale(Math.max(0, ...totals) * 1.02, measure.unit);
  const label = (/** @type {number} */ amount) => format(amount, measure.unit);
  const mean = totals.reduce((a, b) => a + b, 0) / totals.length;
  const newest = columns.findLast((it) => !it.awaited);
  const last = newest && stacks.get(newest)?.at(-1);
  const rate = (/** @type {number} */ it) => (Number.isFinite(it) ? rateText(it, measure) : "–");
  const name = measure.noun || measure.unit.unit || "";

  return {
    scale,
    label,
    caption: measure.summed ? `${name} per second` : name,
    digest: [
      ["last", rate(last ?? NaN)],
      ["mean", rate(mean)],
      ["max", rate(Math.max(...totals))],
    ],
    figures:
      totals.length === 0 || !measure.discrete
        ? []
        : [{ text: `mean ${label(mean)}` }, { text: `max ${label(Math.max(...totals))}` }],

    paint(pen, frame) {
      for (const run of unbrokenRuns(measured)) {
        for (const [n, layer] of [...layers.entries()].reverse()) {
          const edge = (/** @type {number} */ level) =>
            outline(run, frame, (it) => stacks.get(it)?.[level] ?? 0);
          paintLayer(pen, frame, scene, layer, edge(n + 1), edge(n));
        }
      }
    },

    read(column, position) {
      const levels = stacks.get(column) ?? [];
      const pointed = position === undefined ? -1 : scale.amount(position);
      const under = layers.findIndex((_, n) => levels[n] <= pointed && pointed < levels[n + 1]);
      /** @type {Reading["lines"]} */
      const lines = layers.flatMap(({ key, colour }, n) => {
        const amount = levels[n + 1] - levels[n];
        const name = key === undefined ? "all others" : keyText(key);
        return amount > 0 ? { name, colour, amount: label(amount), pointed: n === under } : [];
      });
      const summary = rateText(levels[layers.length], measure);
      if (!measure.discrete) return { summary, lines: [] };
      return { summary, lines: lines.reverse(), key: layers[under]?.key };
    },
  };

  /** @returns {Layer[]} From the bottom up. */
  function layersOf(/** @type {Scene} */ { tallies, colours, emphasis }) {
    if (!measure.discrete) return [{ key: "", colour: inks.accent }];
    const drawn = [...tallies.keys()].filter((it) => isDrawn(look, it));
    const selected = (/** @type {string} */ key) =>
      Number(look.keys.includes(key) && emphasis.length > 0);
    // Selected keys go to the bottom, where their own shape can be read against the axis.
    const own = drawn.filter((it) => colours.has(it)).sort((a, b) => selected(b) - selected(a));
    const layers = own.map((key) => ({ key, colour: colours.get(key) ?? inks.rest }));
    return own.length < drawn.length ? [...layers, { colour: inks.rest }] : layers;
  }
}

/**
 * @param {CanvasRenderingContext2D} pen
 * @param {Frame} frame
 * @param {Scene} scene
 * @param {Layer} layer
 * @param {[number, number][]} upper
 * @param {[number, number][]} lower
 */
function paintLayer(pen, frame, { measure, emphasis, inks }, { key, colour }, upper, lower) {
  const area = pathThrough([...upper, ...lower.reverse()]);
  pen.strokeStyle = pen.fillStyle = colour;
  pen.lineJoin = "round";
  if (measure.discrete) {
    const faded = emphasis.length > 0 && (key === undefined || !emphasis.includes(key));
    pen.globalAlpha = faded ? 0.14 : 0.72;
    pen.fill(area);
    // Clipped to its area, the edge of a key that has nothing does not cover the key below.
    pen.save();
    pen.clip(area);
    pen.globalAlpha = faded ? 0.25 : 1;
    pen.lineWidth = 3;
    pen.stroke(pathThrough(upper));
    pen.restore();
  } else {
    const fade = pen.createLinearGradient(0, frame.top, 0, frame.bottom);
    fade.addColorStop(0, colour);
    fade.addColorStop(1, inks.surface);
    pen.fillStyle = fade;
    pen.globalAlpha = 0.3;
    pen.fill(area);
    pen.globalAlpha = 1;
    pen.lineWidth = 2;
    pen.stroke(pathThrough(upper));
  }
  pen.globalAlpha = 1;
}
