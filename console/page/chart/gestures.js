// Turns what the pointer and the keyboard do on a chart into what the user means.

import { NOTHING_SELECTED, toggleKey } from "../model/look.js";

/** @import { Timeline } from "../model/timeline.js" */
/** @import { Plot } from "./plot.js" */
/** @import { Box } from "./overlay.js" */

/** A place in a chart: a time, and a position from 0 at the bottom to 1 at the top. */
/** @typedef {{time: number, position: number}} Place */

/** A press that moves by fewer pixels is a click. */
const CLICK = 4;
/** A drag that strays by fewer pixels is along one axis. */
const STRAIGHT = 14;

/**
 * Selects the band of a heatmap, or the key of an area or a line, that is at a place.
 * @param {Plot} chart
 * @param {Place} place
 */
function pick(chart, { time, position }) {
  const rows = chart.picture?.rows;
  if (rows) {
    const row = rows.at(position);
    const [{ from }, { range }] = [rows.range(row, row), chart.look];
    const again = range && range.from <= from && from < range.to;
    return chart.restyle({ range: again ? undefined : rows.band(row), during: undefined });
  }
  const column = chart.columnAt(time);
  const key = column?.measured ? chart.picture?.read(column, position).key : undefined;
  if (key !== undefined) chart.restyle(toggleKey(chart.look, key));
}

/**
 * @param {Plot} chart
 * @param {Timeline} timeline
 */
export function followPointer(chart, timeline) {
  const { plot } = chart;
  /** @type {{event: PointerEvent, place: Place & {onAxis: boolean}, end: number, pans: boolean, moved: boolean} | undefined} */
  let press;

  /** @param {MouseEvent} event */
  const placeOf = ({ clientX, clientY }) => {
    const box = plot.getBoundingClientRect();
    return chart.placeAt(clientX - box.left, clientY - box.top);
  };

  /**
   * @param {NonNullable<typeof press>} from
   * @param {PointerEvent} event
   * @returns {Box}
   */
  function dragged(from, event) {
    const places = [from.place, placeOf(event)];
    const times = places.map((it) => it.time);
    const during = { start: Math.floor(Math.min(...times)), end: Math.ceil(Math.max(...times)) };
    const [across, up] = [
      event.clientX - from.event.clientX,
      event.clientY - from.event.clientY,
    ].map(Math.abs);
    const rows = chart.picture?.rows;
    if (!rows || (up < STRAIGHT && across > up)) return { during };
    const ends = places.map((it) => rows.at(it.position));
    const range = rows.range(Math.min(...ends), Math.max(...ends));
    return across < 2 * STRAIGHT ? { range } : { range, during };
  }

  plot.addEventListener("pointerdown", (event) => {
    if (event.button !== 0 || !event.isPrimary || !chart.frame) return;
    const place = placeOf(event);
    const pans = event.shiftKey || event.pointerType === "touch" || place.onAxis;
    press = { event, place, pans, end: timeline.window.end, moved: false };
    plot.setPointerCapture(event.pointerId);
  });

  plot.addEventListener("pointermove", (event) => {
    if (!chart.frame || !event.isPrimary) return;
    if (!press) {
      const place = placeOf(event);
      plot.classList.toggle("on-axis", place.onAxis);
      return chart.point(place.inside ? { ...place, held: false } : undefined);
    }
    const across = event.clientX - press.event.clientX;
    press.moved ||= Math.hypot(across, event.clientY - press.event.clientY) > CLICK;
    if (!press.moved) return;
    chart.point(undefined);
    if (!press.pans) return chart.sketch(dragged(press, event));
    const seconds = (across / (chart.frame.right - chart.frame.left)) * timeline.span;
    timeline.pan(press.end - seconds - timeline.window.end);
  });

  plot.addEventListener("pointerup", (event) => {
    if (!press) return;
    if (!press.moved && !press.place.onAxis) {
      pick(chart, press.place);
      // A finger cannot hover, so a tap also gives the details.
      if (event.pointerType === "touch") chart.point({ ...press.place, held: true });
    } else if (press.moved && !press.pans) {
      const { range, during } = dragged(press, event);
      if (range) chart.restyle({ range, during });
      else if (during) timeline.show(during.end - during.start, during.end);
    }
  });

  plot.addEventListener("lostpointercapture", () => {
    press = undefined;
    chart.sketch(undefined);
  });
  plot.addEventListener("pointerleave", (event) => {
    if (event.pointerType !== "touch") chart.point(undefined);
  });

  // The timeline moves in whole seconds, and a touchpad sends far smaller steps.
  let [zoom, pan] = [1, 0];
  /** @param {WheelEvent} event */
  const onWheel = (event) => {
    const sideways = event.shiftKey || Math.abs(event.deltaX) > Math.abs(event.deltaY);
    if (!chart.frame || !(event.ctrlKey || event.metaKey || sideways)) return;
    event.preventDefault();
    if (sideways) pan += ((event.deltaX || event.deltaY) / plot.clientWidth) * timeline.span;
    else zoom *= Math.exp(Math.min(Math.max(event.deltaY / 100, -0.25), 0.25));
    if (Math.abs(pan) >= 1) timeline.pan(pan);
    if (Math.abs(pan) >= 1) pan = 0;
    if (Math.abs(zoom - 1) < 0.06) return;
    timeline.zoom(zoom, placeOf(event).time);
    zoom = 1;
  };
  plot.addEventListener("wheel", onWheel, { passive: false });
}

/**
 * @param {Plot} chart
 * @param {Timeline} timeline
 */
export function followKeyboard(chart, timeline) {
  /** @type {number | undefined} The row where Shift and an arrow began a range. */
  let anchor;

  /**
   * @param {Place} place
   * @param {number} by
   * @param {boolean} extending
   */
  function climb(place, by, extending) {
    const { rows, scale } = chart.picture ?? {};
    if (!rows || !scale) return Math.min(Math.max(place.position + by / 25, 0), 1);
    const from = rows.at(place.position);
    const row = Math.min(Math.max(from + by, 0), rows.count - 1);
    anchor = extending ? (anchor ?? from) : undefined;
    if (anchor !== undefined) {
      chart.restyle({
        range: rows.range(Math.min(anchor, row), Math.max(anchor, row)),
        during: undefined,
      });
    }
    const range = rows.range(row, row);
    return (scale.position(range.from) + scale.position(range.to)) / 2;
  }

  chart.plot.addEventListener("keydown", (event) => {
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    const columns = chart.scene?.columns ?? [];
    const newest = columns.findLast((it) => it.measured) ?? columns.at(-1);
    if (!newest) return;
    const { start, end } = timeline.window;
    const place = chart.pointer ?? {
      time: Math.max(newest.start, start),
      position: chart.picture?.rows ? 0.5 : 0.02,
    };
    /** @param {number} by In columns, which need not be evenly spaced. */
    const beside = (by) => {
      const from = columns.findLastIndex((it) => it.start <= place.time);
      const stride = chart.pointer ? by * (event.shiftKey ? 10 : 1) : 0;
      const column = columns[Math.min(Math.max(from + stride, 0), columns.length - 1)];
      return Math.min(Math.max(column.start, start), end - 1);
    };
    /** @param {Partial<Place>} change */
    const move = (change) => chart.point({ ...place, ...change, held: true });
    /** @type {Record<string, () => void>} */
    const actions = {
      ArrowLeft: () => move({ time: beside(-1) }),
      ArrowRight: () => move({ time: beside(1) }),
      ArrowUp: () => move({ position: climb(place, 1, event.shiftKey) }),
      ArrowDown: () => move({ position: climb(place, -1, event.shiftKey) }),
      Enter: () => pick(chart, place),
      Escape: () => {
        anchor = undefined;
        chart.point(undefined);
        chart.restyle(NOTHING_SELECTED);
      },
    };
    if (!Object.hasOwn(actions, event.key)) return;
    event.preventDefault();
    actions[event.key]();
  });
  chart.plot.addEventListener("blur", () => {
    anchor = undefined;
    if (chart.pointer?.held) chart.point(undefined);
  });
}
