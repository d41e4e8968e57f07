// The picture of lines: for each a mean, within an envelope from its least to its most.

import { pointsDuring, summarise } from "../model/line.js";
import { linearScale, logScale } from "../model/scale.js";
import { COUNT, format } from "../model/units.js";
import { outline, pathThrough } from "./outline.js";
import { captionOf } from "./wording.js";

/** @import { Line, Point } from "../model/line.js" */
/** @import { Interval } from "../model/look.js" */
/** @import { Stretch } from "../model/slot.js" */
/** @import { Frame, Picture, Stage } from "./picture.js" */

/** @typedef {Line & {runs: Point[][]}} Traced */

/** Points that are so many pixels apart are each marked. */
const SPARSE = 12;
/** A line is pointed at from this share of the chart's height. */
const NEAR = 0.06;
const MAX_READ = 10;

/**
 * @param {Stage} stage
 * @param {Traced[]} lines Those that are drawn.
 * @param {Interval} window
 * @returns {Picture<Stretch>}
 */
export function linePicture(stage, lines, window) {
  const { measure, look, colours, emphasis, inks } = stage;
  const points = lines.flatMap((it) => pointsDuring(it.points, window));
  const amounts = points.flatMap((it) => (look.bare ? it.mean : [it.min, it.mean, it.max]));
  const least = amounts.reduce((a, b) => Math.min(a, b), 0);
  const most = amounts.reduce((a, b) => Math.max(a, b), 0);
  const faintest = amounts.reduce((a, b) => (b > 0 ? Math.min(a, b) : a), most);
  // Nothing below zero has a place on a log axis.
  const scale =
    look.scale === "log" && least === 0 && most > 0
      ? logScale(Math.max(faintest, most / 1e20), most, measure.unit)
      : linearScale(most, measure.unit, least);
  const label = (/** @type {number} */ amount) => format(amount, measure.unit);
  const colourOf = (/** @type {Line} */ it) => colours.get(it.key) ?? inks.rest;
  const isFaded = (/** @type {Line} */ it) => emphasis.length > 0 && !emphasis.includes(it.key);
  const enveloped = !look.bare && points.some((it) => it.min < it.max);
  const envelope = { text: "min to max", shades: [`color-mix(in srgb, ${inks.rest} 35%, #0000)`] };

  return {
    scale,
    label,
    caption: captionOf(measure),
    digest: [],
    figures: enveloped ? [{ text: "mean", dashes: [] }, envelope] : [],

    paint(pen, frame) {
      const weight = (/** @type {Line} */ it) =>
        Number(colours.has(it.key)) - 2 * Number(isFaded(it));
      const ordered = lines.toSorted((a, b) => weight(a) - weight(b));
      const clear = ordered.filter((it) => !isFaded(it));
      pen.globalAlpha = Math.max(0.3 / Math.sqrt(clear.length), 0.08);
      for (const line of enveloped ? clear : []) {
        pen.fillStyle = colourOf(line);
        for (const run of line.runs) paintEnvelope(pen, frame, run);
      }
      Object.assign(pen, { lineWidth: clear.length > 4 ? 1.25 : 1.75, lineJoin: "round" });
      for (const line of ordered) {
        pen.globalAlpha = isFaded(line) ? 0.22 : 1;
        pen.strokeStyle = pen.fillStyle = colourOf(line);
        for (const run of line.runs) paintMean(pen, frame, run);
      }
      pen.globalAlpha = 1;
    },

    read(column, position) {
      const present = lines.flatMap((line) => {
        const [point] = pointsDuring(line.points, column);
        if (!point) return [];
        return { line, point, distance: Math.abs(scale.position(point.mean) - (position ?? 0)) };
      });
      const closest = present.toSorted((a, b) => a.distance - b.distance).slice(0, MAX_READ);
      if (closest.length === 0) return { summary: "Not measured", lines: [] };
      const [{ line: nearest, point, distance }] = closest;
      const { min, max } = summarise(present.map((it) => it.point));
      const alone = position !== undefined || present.length === 1;
      const spread = `${label(point.min)} to ${label(point.max)}`;
      // A unit that a client has named cannot be put in the singular.
      const amount = `${label(point.mean)} ${measure.noun}`.trim() + (measure.summed ? "/s" : "");
      const hidden = present.length - closest.length;
      const notes = [
        point.count > 1 && `mean of ${format(point.count, COUNT)} values, from ${spread}`,
        hidden > 0 && `${hidden} more lines are further off`,
      ];
      return {
        summary: alone ? amount : `${label(min)} to ${label(max)}`,
        note: notes.filter(Boolean).join("; "),
        lines: closest
          .toSorted((a, b) => b.point.mean - a.point.mean)
          .map(({ line, point }) => ({
            name: line.name,
            colour: colourOf(line),
            amount: label(point.mean),
            pointed: line === nearest && present.length > 1,
          })),
        key: distance < NEAR ? nearest.key : undefined,
      };
    },
  };
}

/**
 * @param {CanvasRenderingContext2D} pen
 * @param {Frame} frame
 * @param {Point[]} run
 */
function paintEnvelope(pen, frame, run) {
  const [upper, lower] = [outline(run, frame, (it) => it.max), outline(run, frame, (it) => it.min)];
  pen.fill(pathThrough([...upper, ...lower.reverse()]));
}

/**
 * @param {CanvasRenderingContext2D} pen
 * @param {Frame} frame
 * @param {Point[]} run
 */
function paintMean(pen, frame, run) {
  const path = outline(run, frame, (it) => it.mean);
  pen.stroke(pathThrough(path));
  const middles = path.slice(1, -1);
  const width = middles[middles.length - 1][0] - middles[0][0];
  if (width < SPARSE * (run.length - 1)) return;
  for (const [x, y] of middles) {
    pen.beginPath();
    pen.arc(x, y, 2.5, 0, 2 * Math.PI);
    pen.fill();
  }
}
