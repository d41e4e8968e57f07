// What every kind of chart has: its canvases, its cursor and gestures, and how it is being looked at.

import { isDrawn } from "../model/look.js";
import { capitalised, el } from "../ui/dom.js";
import { frameFor, paintChart } from "./axes.js";
import { Digest } from "./digest.js";
import { followKeyboard, followPointer } from "./gestures.js";
import { currentInks } from "./inks.js";
import { KeyColours } from "./key-colours.js";
import { Legend } from "./legend.js";
import { paintCursor, paintSelection } from "./overlay.js";
import { fillTooltip, placeTooltip } from "./tooltip.js";
import { keyText } from "./wording.js";

/** @import { Interval, Look } from "../model/look.js" */
/** @import { Stretch } from "../model/slot.js" */
/** @import { Timeline } from "../model/timeline.js" */
/** @import { Place } from "./gestures.js" */
/** @import { Box } from "./overlay.js" */
/** @import { Frame, Measure, Picture, Reading, Stage } from "./picture.js" */
/** @import { Standings } from "./standings.js" */

/**
 * Fires `look` when the look is changed, and `draw` after each drawing.
 * @abstract
 * @template {Stage} [S=Stage]
 */
export class Plot extends EventTarget {
  /** @type {S | undefined} */
  scene;
  /** @type {Picture<any> | undefined} */
  picture;
  /** @type {Standings | undefined} Only if it has keys. */
  standings;
  /** @type {Frame | undefined} */
  frame;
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
  #timeline;
  #side;

  /**
   * @param {{measure: Measure, look: Look, timeline: Timeline, name: string}} parts
   * @param {AbortSignal} signal Ends its hold on the timeline and the page.
   */
  constructor({ measure, look, timeline, name }, signal) {
    super();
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

  /**
   * What there is to draw, which each kind of chart works out in its own way.
   * @abstract
   * @param {Interval} window
   * @param {number} width In pixels.
   * @returns {{scene: S, picture: Picture<any>, standings?: Standings}}
   */
  // eslint-disable-next-line no-unused-vars -- They give the types of the overriding methods.
  compose(window, width) {
    throw new TypeError(`${this.constructor.name} does not say what to draw`);
  }

  /**
   * What every scene has, with a colour for the keys that most deserve one.
   * @param {string[]} keys The most deserving first.
   * @returns {Omit<Stage, "columns">}
   */
  stage(keys) {
    const { measure, look } = this;
    const previewed =
      this.#previewed !== undefined && isDrawn(look, this.#previewed) ? [this.#previewed] : [];
    const emphasis = [...new Set([...(look.mode === "highlight" ? look.keys : []), ...previewed])];
    const inks = currentInks();
    const deserving = [...previewed, ...look.keys, ...keys].filter((it) => isDrawn(look, it));
    return { measure, look, colours: this.#colours.assign(deserving, inks), emphasis, inks };
  }

  /** @param {string} key */
  nameOf(key) {
    return keyText(key);
  }

  /** @returns {number | undefined} The share of all in view that is in the selected band. */
  bandShare() {
    return undefined;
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

  /** @param {Plot["pointer"]} pointer */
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

  /**
   * @param {number} time
   * @returns {Stretch | undefined}
   */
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
    const { window } = this.#timeline;
    const size = { width: this.plot.clientWidth, height: this.plot.clientHeight };
    const { scene, picture, standings } = this.compose(window, size.width);
    const frame = frameFor(size, window, picture);
    // A mouse stays where it is while time moves on beneath it.
    const moved = window.end - (this.frame?.window.end ?? window.end);
    [this.scene, this.picture, this.frame, this.standings] = [scene, picture, frame, standings];
    paintChart(this.#blank(this.#canvas), frame, picture, scene);
    if (this.#side instanceof Digest) this.#side.show(picture.digest);
    else if (standings) this.#side.show(scene, standings);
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
    if (!column || cursor === undefined) return;
    const reading = this.#read(picture, column, own?.position);
    const row = own && picture.rows?.at(own.position);
    const cell = row === undefined ? undefined : picture.rows?.range(row, row);
    paintCursor(
      pen,
      frame,
      { time: cursor, column, cell, summary: own ? undefined : reading.summary },
      scene.inks,
    );
    if (!own) return;
    fillTooltip(this.#tooltip, column, reading);
    const y = frame.bottom - own.position * (frame.bottom - frame.top);
    placeTooltip(this.#tooltip, this.plot, frame.x(own.time), y);
  }

  /**
   * @param {Picture<Stretch>} picture
   * @param {Stretch} column
   * @param {number} [position]
   * @returns {Reading}
   */
  #read(picture, column, position) {
    if (column.measured) return picture.read(column, position);
    const { absence } = column;
    if (absence) return { summary: capitalised(absence.name), note: absence.why, lines: [] };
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
