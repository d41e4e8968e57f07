// Says in words where the values in view are not the whole truth.

import { COUNT, format, SECONDS } from "../model/units.js";

/** @import { Column } from "../model/slot.js" */

/**
 * @param {Column[]} columns
 * @returns {{kind: string, text: string, why: string}[]}
 */
export function caveatsOf(columns) {
  const caveats = [];
  // What lies before the first value is plain to see, and is no news on a new chart.
  const first = columns.findIndex((it) => it.measured);
  const gaps = first < 0 ? [] : columns.slice(first).filter((it) => !it.measured && !it.awaited);
  if (gaps.length > 0) {
    const seconds = gaps.reduce((sum, it) => sum + it.end - it.start, 0);
    const why = "The hatched stretches have no values. They are not zero.";
    caveats.push({ kind: "gap", text: `${format(seconds, SECONDS)} not measured`, why });
  }
  const slots = columns.flatMap((it) => it.slots);
  const [worst] = slots
    .filter((it) => it.minreporting > 0 && it.minreporting < it.nsources)
    .sort((a, b) => a.minreporting - b.minreporting);
  if (worst) {
    const text = `Missing hosts: ${worst.minreporting} of ${worst.nsources} reported`;
    caveats.push({ kind: "doubt", text, why: "The underlined stretches lack some hosts' values." });
  }
  const dropped = slots.reduce((sum, it) => sum + it.dropped, 0);
  if (dropped > 0) {
    const why =
      "Events that may belong here and were not counted, at the red marks. " +
      "Usually they began before the instrumentation did.";
    caveats.push({ kind: "dropped", text: `${format(dropped, COUNT)} dropped`, why });
  }
  return caveats;
}
