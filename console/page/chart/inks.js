// The style sheet's colours, for the canvas.

const NAMES = /** @type {const} */ ([
  "surface",
  "text",
  "muted",
  "grid",
  "accent",
  "rest",
  "warning",
  "danger",
]);
const KEY_COLOURS = 10;
const HEAT_STOPS = 6;
const HEAT_SHADES = 64;

/** @typedef {Record<typeof NAMES[number], string> & {keys: string[], heat: string[], font: string}} Inks */

/** @type {Map<boolean, Inks>} By whether the theme is dark. */
const resolved = new Map();

export function isDark() {
  const chosen = document.documentElement.dataset.theme;
  return chosen ? chosen === "dark" : matchMedia("(prefers-color-scheme: dark)").matches;
}

export function currentInks() {
  const inks = resolved.get(isDark()) ?? resolveInks();
  resolved.set(isDark(), inks);
  return inks;
}

/** @returns {Inks} */
function resolveInks() {
  // A custom property reads back as written. Only an element's colour has `light-dark` worked out.
  const probe = document.body.appendChild(document.createElement("span"));
  /** @param {string} colour */
  const resolve = (colour) => {
    probe.style.color = colour;
    return getComputedStyle(probe).color;
  };
  /** @param {number} shade */
  const heat = (shade) => {
    const place = (shade / (HEAT_SHADES - 1)) * (HEAT_STOPS - 1);
    const stop = Math.min(Math.floor(place), HEAT_STOPS - 2);
    const next = `var(--heat-${stop + 1}) ${(place - stop) * 100}%`;
    return resolve(`color-mix(in srgb, var(--heat-${stop}), ${next})`);
  };
  const inks = /** @type {Inks} */ ({
    ...Object.fromEntries(NAMES.map((it) => [it, resolve(`var(--${it})`)])),
    keys: Array.from({ length: KEY_COLOURS }, (_, n) => resolve(`var(--key-${n})`)),
    heat: Array.from({ length: HEAT_SHADES }, (_, n) => heat(n)),
    font: getComputedStyle(probe).fontFamily,
  });
  probe.remove();
  return inks;
}
