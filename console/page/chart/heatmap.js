// The picture of a distribution over time: cells, percentile lines, and a profile at the side.

import { bandAround, bucketAt, merge, percentile } from "../model/distribution.js";
import { isDrawn } from "../model/look.js";
import { cutRows, scaleKind } from "../model/rows.js";
import { grandTotal, tallyKeys } from "../model/tally.js";
import { format } from "../model/units.js";
import { outline, pathThrough, unbrokenRuns } from "./outline.js";
import { amountText, keyText, rangeText } from "./wording.js";

/** @import { Field } from "../model/catalogue.js" */
/** @import { Bucket } from "../model/distribution.js" */
/** @import { Look } from "../model/look.js" */
/** @import { Cut } from "../model/rows.js" */
/** @import { Column, Slot } from "../model/slot.js" */
/** @import { Frame, Picture, Scene } from "./picture.js" */

export const PROFILE_WIDTH = 34;
const KEYS_IN_READING = 6;
/** They differ by their dashes, since any colour would be taken for a key's or a cell's. */
const PERCENTILES = [
  { name: "p50", share: 0.5, dashes: [4, 3] },
  { name: "p99", share: 0.99, dashes: [] },
];

/** @type {WeakMap<Slot, {filter: string, buckets: Bucket[]}>} Every redraw would add them anew. */
const sums = new WeakMap();

/**
 * @param {Slot} slot
 * @param {Look} look
 */
function drawnBuckets(slot, look) {
  const filter = look.mode === "highlight" ? "" : JSON.stringify([look.mode, look.keys]);
  let sum = sums.get(slot);
  if (sum?.filter !== filter) {
    const rows = [...slot.rows].filter(([key]) => isDrawn(look, key));
    sum = { filter, buckets: merge(rows.map(([, row]) => row.buckets)) };
    sums.set(slot, sum);
  }
  return sum.buckets;
}

/**
 * Shades by the logarithm, so that one slow event shows beside a million fast ones.
 * @param {number[]} densities
 * @returns {(density: number) => number} From 0 to 1.
 */
function shading(densities) {
  let [least, most] = [Infinity, 0];
  for (const it of densities) if (it > 0) [least, most] = [Math.min(least, it), Math.max(most, it)];
  const depth = Math.max(Math.log(most / least), 2);
  return (density) => Math.min(Math.max(1 - Math.log(most / density) / depth, 0), 1);
}

/**
 * @param {Scene} scene
 * @param {Field} field
 * @param {Cut} [given] Its rows, unless the buckets are those of an instrumentation.
 * @returns {Picture}
 */
export function heatmapPicture(scene, { unit, label: caption }, given) {
  const { measure, look, inks, colours, emphasis } = scene;
  const measured = scene.columns.filter((it) => it.measured);
  const buckets = new Map(
    measured.map((it) => [it, merge(it.slots.map((slot) => drawnBuckets(slot, look)))]),
  );
  const all = merge([...buckets.values()]);
  const cut = given ?? cutRows(all, unit, scaleKind(unit, look));
  const { scale, edges, heights } = cut;

  /** @type {(some: Bucket[], slots: number) => number[]} */
  const densities = (some, slots) => cut.count(some).map((it, row) => it / slots / heights[row]);
  const cells = new Map([...buckets].map(([it, some]) => [it, densities(some, it.slots.length)]));
  const shade = shading([...cells.values()].flat());
  const profile = densities(all, 1);
  const heat = (/** @type {number} */ it) => inks.heat[Math.round(it * (inks.heat.length - 1))];
  const tinted = measure.discrete && (look.tinted || look.range) ? [...colours.keys()] : [];
  const coloured = emphasis.length > 0 ? emphasis : tinted;
  const inBand = (/** @type {number} */ row) =>
    look.range !== undefined && edges[row] >= look.range.from && edges[row] < look.range.to;
  // A selected band shows who is in it by its colours too, and the rest turns grey.
  const isGrey = (/** @type {number} */ row) =>
    emphasis.length === 0 && !look.tinted && !inBand(row);

  /** @type {(first: number, last: number) => import("../model/look.js").Range} */
  const range = (first, last) => ({ from: edges[first], to: edges[last + 1] });
  const rowAt = (/** @type {number} */ position) =>
    cut.rowOf(scale.amount(Math.min(position, 0.9999)));

  /**
   * @param {CanvasRenderingContext2D} pen
   * @param {Frame} frame
   */
  function paintCells(pen, { x, y, left, right }) {
    const crisp = (/** @type {number} */ it) =>
      Math.round(it * devicePixelRatio) / devicePixelRatio;
    const levels = edges.map((it) => crisp(y(it)));
    // A faint band gets the whole depth of its colours once it is selected.
    const depth = shading([...cells.values()].flatMap((it) => it.filter((_, row) => !isGrey(row))));
    for (const [column, cell] of cells) {
      const [from, to] = [column.start, column.end].map((it) =>
        crisp(Math.min(Math.max(x(it), left), right)),
      );
      const seam = right - left >= 12 * scene.columns.length ? 1 / devicePixelRatio : 0;
      const shares = coloured.map((key) => {
        const own = column.slots.flatMap((it) => it.rows.get(key)?.buckets ?? []);
        return densities(own, column.slots.length);
      });
      for (const [row, density] of cell.entries()) {
        if (density === 0) continue;
        if (coloured.length === 0) {
          pen.fillStyle = heat(shade(density));
        } else {
          const each = shares.map((it) => it[row]);
          const most = isGrey(row) ? 0 : Math.max(...each);
          pen.fillStyle = (most > 0 && colours.get(coloured[each.indexOf(most)])) || inks.rest;
          pen.globalAlpha =
            most > 0 ? Math.min(0.4 + 0.9 * depth(most), 1) : 0.1 + 0.65 * shade(density);
        }
        pen.fillRect(
          from,
          levels[row + 1],
          to - from - seam,
          Math.max(levels[row] - levels[row + 1] - seam, 1),
        );
      }
    }
    pen.globalAlpha = 1;
  }

  /**
   * @param {CanvasRenderingContext2D} pen
   * @param {Frame} frame
   */
  function paintProfile(pen, { y, right }) {
    const length = shading(profile);
    for (const [row, density] of profile.entries()) {
      if (density === 0) continue;
      const chosen = inBand(row);
      pen.fillStyle = chosen ? inks.accent : inks.rest;
      pen.globalAlpha = chosen ? 1 : 0.6;
      const [top, bottom] = [y(edges[row + 1]), y(edges[row])].map(Math.round);
      pen.fillRect(
        right + 5,
        top,
        2 + length(density) * (PROFILE_WIDTH - 8),
        Math.max(bottom - top - 1, 1),
      );
    }
    pen.globalAlpha = 1;
  }

  /**
   * @param {CanvasRenderingContext2D} pen
   * @param {Frame} frame
   */
  function paintPercentiles(pen, frame) {
    // A column may reach far beyond the window, where the profile is.
    pen.save();
    pen.beginPath();
    pen.rect(frame.left, 0, frame.right - frame.left, frame.bottom + 4);
    pen.clip();
    pen.lineJoin = "round";
    for (const run of unbrokenRuns(measured.filter((it) => buckets.get(it)?.length))) {
      for (const { share, dashes } of PERCENTILES) {
        const path = pathThrough(
          outline(
            run,
            frame,
            (it) => percentile(buckets.get(it) ?? [], share, unit.continuous) ?? 0,
          ),
        );
        // A casing keeps the line apart from cells of any shade.
        Object.assign(pen, { strokeStyle: inks.surface, lineWidth: 3, globalAlpha: 0.55 });
        pen.stroke(path);
        Object.assign(pen, { strokeStyle: inks.text, lineWidth: 1.25, globalAlpha: 1 });
        pen.setLineDash(dashes);
        pen.stroke(path);
        pen.setLineDash([]);
      }
    }
    pen.restore();
  }

  /** @type {(some: Bucket[], share: number) => string} */
  const percentileText = (some, share) => {
    const bucket = bucketAt(some, share);
    if (!bucket) return "–";
    // An instrumentation's buckets are good to two digits, but a bin may be of any size.
    return unit.continuous
      ? rangeText(bucket, unit)
      : format(percentile(some, share) ?? 0, unit, 2);
  };
  /** @param {Bucket[]} some */
  const percentileTexts = (some) =>
    PERCENTILES.filter(() => some.length > 0).map(({ name, share, dashes }) => ({
      text: `${name} ${percentileText(some, share)}`,
      dashes,
    }));

  return {
    scale,
    caption,
    label: cut.label,
    figures: [
      ...(look.percentiles ? percentileTexts(all) : []),
      ...(coloured.length === 0 && all.length > 0
        ? [{ text: "few to many", shades: inks.heat }]
        : []),
    ],
    digest: [
      ["p50", percentileText(all, 0.5)],
      ["p99", percentileText(all, 0.99)],
      ["max", percentileText(all, 1)],
    ],
    rows: {
      count: heights.length,
      at: rowAt,
      range,
      band(row) {
        const band = bandAround(profile, row);
        return band && range(...band);
      },
    },

    paint(pen, frame) {
      paintCells(pen, frame);
      paintProfile(pen, frame);
      if (look.percentiles) paintPercentiles(pen, frame);
    },

    read(column, position) {
      if (position === undefined) {
        const texts = percentileTexts(buckets.get(column) ?? []).map((it) => it.text);
        return { summary: texts.join("  ") || amountText(0, measure), lines: [] };
      }
      const cell = range(rowAt(position), rowAt(position));
      const present = [...tallyKeys(column.slots, cell)].filter(([key]) => isDrawn(look, key));
      const lines = present
        .slice(0, measure.discrete ? KEYS_IN_READING : 0)
        .map(([key, { total }]) => ({
          name: keyText(key),
          amount: format(total, measure.unit),
          colour: colours.get(key) ?? inks.rest,
        }));
      const others = present.slice(KEYS_IN_READING).map(([, it]) => it);
      if (others.length > 0) {
        const amount = format(grandTotal(others), measure.unit);
        lines.push({ name: `${others.length} more`, amount, colour: inks.rest });
      }
      const total = grandTotal(present.map(([, it]) => it));
      return { band: rangeText(cell, unit), summary: amountText(total, measure), lines };
    },
  };
}
