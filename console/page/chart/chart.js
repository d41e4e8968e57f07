// One chart: draws any source on the shared timeline, and keeps how it is being looked at.

import { isDrawn } from "../model/look.js";
import { columnsOf, slotsDuring } from "../model/slot.js";
import { tallyKeys } from "../model/tally.js";
import { el } from "../ui/dom.js";
import { areaPicture } from "./areas.js";
import { frameFor, paintChart } from "./axes.js";
import { Digest } from "./digest.js";
import { followKeyboard, followPointer } from "./gestures.js";
import { heatmapPicture } from "./heatmap.js";
import { currentInks } from "./inks.js";
import { KeyColours } from "./key-colours.js";
import { Legend } from "./legend.js";
import { paintCursor, paintSelection } from "./overlay.js";
import { standingsOf } from "./standings.js";
import { fillTooltip, placeTooltip } from "./tooltip.js";

/** @import { Look } from "../model/look.js" */
/** @import { Column, Source } from "../model/slot.js" */
/** @import { Tally } from "../model/tally.js" */
/** @import { Timeline } from "../model/timeline.js" */
/** @import { Place } from "./gestures.js" */
/** @import { Box } from "./overlay.js" */
/** @import { Frame, Measure, Picture, Reading, Scene } from "./picture.js" */

const MIN_COLUMN_PIXELS = 2;

/** Fires `look` when the look is changed, and `draw` after each drawing. */
export class Chart extends EventTarget {
  /** @type {Scene | undefined} */
  scene;
  /** @type {Picture | undefined} */
  picture;
  /** @type {Frame | undefined} */
  frame;
  /** @type {Map<string, Tally>} The keys in the selected band, or else all in view. */
  present = new Map();
  /** @type {(Place & {held: boolean}) | undefined} If held, it moves with its time; else it stays put. */
  pointer;
  /** @type {Box | undefined} */
  #sketch;
  /** @type {string | undefined} */
  #previewed;
  #canvas = el("canvas");
  #overlay = el("canvas");
  #tooltip = el("div", { class: "tooltip", role: "status", hidden: true });
  #colours = new KeyColours();
  #scheduled = false;
  #source;
  #timeline;
  #side;

  /**
   * @param {{source: Source, measure: Measure, look: Look, timeline: Timeline, name: string}} parts
   * @param {AbortSignal} signal Ends its hold on the timeline and the page.
   */
  constructor({ source, measure, look, timeline, name }, signal) {
    super();
    this.#source = source;
    this.#timeline = timeline;
    this.measure = measure;
    this.look = look;
    const label = `${name}. Arrow keys move the cursor, and Enter selects.`;
    const attributes = { class: "plot", tabindex: "0", role: "application", "aria-label": label };
    this.plot = el("div", attributes, this.#canvas, this.#overlay, this.#tooltip);
    this.#side = measure.discrete ? new Legend(this) : new Digest();
    const kind = measure.numeric ? "chart heatmap" : "chart";
    this.element = el("div", { class: kind }, this.plot, this.#side.element);

    followPointer(this, timeline);
    followKeyboard(this, timeline);
    const redraw = () => this.invalidate();
    timeline.addEventListener("move", redraw, { signal });
    timeline.addEventListener("tick", () => timeline.pausedAt ?? redraw(), { signal });
    timeline.addEventListener("cursor", () => this.#drawOverlay(), { signal });
    document.addEventListener("themechange", redraw, { signal });
    const observer = new ResizeObserver(redraw);
    observer.observe(this.plot);
    signal.addEventListener("abort", () => observer.disconnect());
  }

  /** Draws again before the next frame. A hidden tab has no frames, and so does no work. */
  invalidate() {
    if (this.#scheduled) return;
    this.#scheduled = true;
    requestAnimationFrame(() => {
      this.#scheduled = false;
      if (this.plot.clientWidth > 0) this.#draw();
    });
  }

  /** @param {Partial<Look>} change */
  restyle(change) {
    this.look = { ...this.look, ...change };
    this.invalidate();
    this.dispatchEvent(new Event("look"));
  }

  /** @param {string | undefined} key Stands out for as long as the pointer is on it. */
  preview(key) {
    this.#previewed = key;
    this.invalidate();
  }

  /** @param {Chart["pointer"]} pointer */
  point(pointer) {
    if (!pointer && !this.pointer) return;
    this.pointer = pointer;
    this.#timeline.point(pointer?.time);
  }

  /** @param {Box | undefined} box What is being dragged out. */
  sketch(box) {
    this.#sketch = box;
    this.#drawOverlay();
  }

  /** @param {number} time */
  columnAt(time) {
    return this.scene?.columns.find((it) => it.start <= time && time < it.end);
  }

  /**
   * The nearest place in the frame.
   * @param {number} x
   * @param {number} y
   */
  placeAt(x, y) {
    const {
      left = 0,
      right = 1,
      top = 0,
      bottom = 1,
      window = this.#timeline.window,
    } = this.frame ?? {};
    const [across, up] = [(x - left) / (right - left), (bottom - y) / (bottom - top)];
    const within = (/** @type {number} */ it) => Math.min(Math.max(it, 0), 0.9999);
    return {
      time: window.start + within(across) * (window.end - window.start),
      position: within(up),
      inside: across >= 0 && across <= 1 && up >= 0 && up <= 1,
      onAxis: up < 0,
    };
  }

  /**
   * Paints it as it is, with its selection but no cursor, onto any canvas.
   * @param {CanvasRenderingContext2D} pen
   * @param {{width: number, height: number}} size
   */
  paintOnto(pen, size) {
    const { scene, picture, look } = this;
    if (!scene || !picture || !this.frame) return;
    const frame = frameFor(size, this.frame.window, picture);
    paintChart(pen, frame, picture, scene);
    if (look.range && picture.rows) paintSelection(pen, frame, look, scene.inks);
  }

  #draw() {
    const { measure, look } = this;
    const { window } = this.#timeline;
    const size = { width: this.plot.clientWidth, height: this.plot.clientHeight };
    const columns = columnsOf(this.#source, window, size.width / MIN_COLUMN_PIXELS);
    const tallies = tallyKeys(slotsDuring(columns));
    const chosen = slotsDuring(columns, look.during);
    this.present = look.range && measure.numeric ? tallyKeys(chosen, look.range) : tallies;

    const previewed =
      this.#previewed !== undefined && isDrawn(look, this.#previewed) ? [this.#previewed] : [];
    const emphasis = [...new Set([...(look.mode === "highlight" ? look.keys : []), ...previewed])];
    const inks = currentInks();
    const deserving = [...previewed, ...look.keys, ...this.present.keys(), ...tallies.keys()];
    const colours = this.#colours.assign(
      deserving.filter((it) => isDrawn(look, it)),
      inks,
    );

    const scene = { measure, look, columns, tallies, colours, emphasis, inks };
    const picture = measure.numeric ? heatmapPicture(scene, measure.numeric) : areaPicture(scene);
    const frame = frameFor(size, window, picture);
    // A mouse stays where it is while time moves on beneath it.
    const moved = window.end - (this.frame?.window.end ?? window.end);
    [this.scene, this.picture, this.frame] = [scene, picture, frame];
    paintChart(this.#blank(this.#canvas), frame, picture, scene);
    if (this.#side instanceof Legend) this.#side.show(scene, standingsOf(scene, this.present));
    else this.#side.show(picture.digest);
    if (this.pointer && !this.pointer.held && moved !== 0) {
      this.point({ ...this.pointer, time: this.pointer.time + moved });
    }
    this.#drawOverlay();
    this.dispatchEvent(new Event("draw"));
  }

  #drawOverlay() {
    const { scene, picture, frame, pointer, look } = this;
    if (!scene || !picture || !frame) return;
    const pen = this.#blank(this.#overlay);
    const box = this.#sketch ?? (look.range && picture.rows && look);
    if (box) paintSelection(pen, frame, box, scene.inks);

    const { cursor } = this.#timeline;
    const column = cursor === undefined ? undefined : this.columnAt(cursor);
    const own = pointer?.time === cursor ? pointer : undefined;
    this.#tooltip.hidden = !column || !own;
    if (!column) return;
    const reading = this.#read(picture, column, own?.position);
    const row = own && picture.rows?.at(own.position);
    const cell = row === undefined ? undefined : picture.rows?.range(row, row);
    paintCursor(
      pen,
      frame,
      { column, cell, summary: own ? undefined : reading.summary },
      scene.inks,
    );
    if (!own) return;
    fillTooltip(this.#tooltip, column, reading);
    const y = frame.bottom - own.position * (frame.bottom - frame.top);
    placeTooltip(this.#tooltip, this.plot, frame.x(own.time), y);
  }

  /**
   * @param {Picture} picture
   * @param {Column} column
   * @param {number} [position]
   * @returns {Reading}
   */
  #read(picture, column, position) {
    if (column.slots.length > 0) return picture.read(column, position);
    return { summary: column.awaited ? "Waiting for values" : "Not measured", lines: [] };
  }

  /**
   * Clears a canvas, at the resolution of the screen.
   * @param {HTMLCanvasElement} canvas
   */
  #blank(canvas) {
    const { clientWidth, clientHeight } = this.plot;
    const [width, height] = [clientWidth, clientHeight].map((it) =>
      Math.round(it * devicePixelRatio),
    );
    if (canvas.width !== width || canvas.height !== height)
      Object.assign(canvas, { width, height });
    const pen = /** @type {CanvasRenderingContext2D} */ (canvas.getContext("2d"));
    pen.reset();
    pen.scale(devicePixelRatio, devicePixelRatio);
    return pen;
  }
}
