// What a kind of chart is given and what it gives back. There are only types here.

/** @import { Field, Metric } from "../model/catalogue.js" */
/** @import { Interval, Look, Range } from "../model/look.js" */
/** @import { Scale } from "../model/scale.js" */
/** @import { Column, Stretch } from "../model/slot.js" */
/** @import { Tally } from "../model/tally.js" */
/** @import { Inks } from "./inks.js" */

/**
 * What the values of a source mean.
 * @typedef {Pick<Metric, "unit" | "noun" | "summed"> & {discrete?: Field, numeric?: Field}} Measure
 */

/**
 * What any kind of chart is drawn from.
 * @typedef {object} Stage
 * @property {Measure} measure
 * @property {Look} look
 * @property {Stretch[]} columns
 * @property {Map<string, string>} colours Of the keys that have their own.
 * @property {string[]} emphasis The keys that stand out from the rest.
 * @property {Inks} inks
 */

/**
 * The stage of slots. Its tallies are of every key in view, the largest first.
 * @typedef {Omit<Stage, "columns"> & {columns: Column[], tallies: Map<string, Tally>}} Scene
 */

/**
 * The area within the axes, in CSS pixels.
 * @typedef {object} Frame
 * @property {number} left
 * @property {number} right
 * @property {number} top
 * @property {number} bottom
 * @property {Interval} window
 * @property {(time: number) => number} x
 * @property {(amount: number) => number} y
 */

/**
 * What is at one place in a chart.
 * @typedef {object} Reading
 * @property {string} summary
 * @property {string} [band]
 * @property {string} [note] What the tooltip adds to the summary.
 * @property {{name: string, amount: string, colour?: string, pointed?: boolean}[]} lines
 * @property {string} [key] The key whose area or line it is.
 */

/**
 * The rows of a heatmap.
 * @typedef {object} Rows
 * @property {number} count
 * @property {(position: number) => number} at
 * @property {(first: number, last: number) => Range} range
 * @property {(row: number) => Range | undefined} band
 */

/**
 * @template {Stretch} [C=Column]
 * @typedef {object} Picture
 * @property {Scale} scale
 * @property {string} caption What the vertical axis shows.
 * @property {(amount: number) => string} label
 * @property {{text: string, shades?: string[], dashes?: number[]}[]} figures Shown above it.
 * @property {[name: string, text: string][]} digest Shown beside it, if it has no keys.
 * @property {(pen: CanvasRenderingContext2D, frame: Frame) => void} paint
 * @property {(column: C, position?: number) => Reading} read
 * @property {Rows} [rows]
 */

export {};
