// Gives the leading keys of a chart a colour each, which they keep for as long as they lead.

/** @import { Inks } from "./inks.js" */
/** @import { Stage } from "./picture.js" */

const MAX_REMEMBERED = 1000;

/** @type {Map<string, number>} The colour that each key last had, in any chart. */
const remembered = new Map();

/**
 * Whether the picture shows a key's colour anywhere. A heatmap mostly shows amounts instead.
 * @param {Stage} scene
 * @param {string} key
 */
export function isColoured({ measure, look, emphasis }, key) {
  if (!measure.numeric) return true;
  return emphasis.length > 0 ? emphasis.includes(key) : look.tinted || look.range !== undefined;
}

export class KeyColours {
  /** @type {Map<string, number>} */
  #given = new Map();

  /**
   * @param {Iterable<string>} keys The most deserving first.
   * @param {Inks} inks
   */
  assign(keys, inks) {
    const leading = [...new Set(keys)].slice(0, inks.keys.length);
    const given = new Map([...this.#given].filter(([key]) => leading.includes(key)));
    const isFree = (/** @type {number} */ n) => ![...given.values()].includes(n);
    for (const key of leading) {
      const usual = remembered.get(key);
      if (!given.has(key) && usual !== undefined && isFree(usual)) given.set(key, usual);
    }
    if (remembered.size > MAX_REMEMBERED) remembered.clear();
    for (const key of leading.filter((it) => !given.has(it))) {
      const first = inks.keys.findIndex((_, n) => isFree(n));
      given.set(key, first);
      remembered.set(key, first);
    }
    this.#given = given;
    return new Map([...given].map(([key, n]) => [key, inks.keys[n]]));
  }
}
