// The drawings on the first questions. They show the kind of chart to expect, and no real data.

const SVG = "http://www.w3.org/2000/svg";
const [COLUMNS, ROWS] = [40, 12];

/** @type {(at: number, middle: number, width: number) => number} */
const bump = (at, middle, width) => Math.exp(-(((at - middle) / width) ** 2));

/** @type {(x: number, y: number) => number} The same scatter every time, from 0 to 1. */
const noise = (x, y) => Math.abs(Math.sin(x * 127.1 + y * 311.7) * 43758.5) % 1;

/** @type {Record<string, (x: number, y: number) => number>} How hot a cell is. */
const HEATMAPS = {
  bands: (x, y) => bump(y, 2, 1.4) + (x > 13 ? 0.6 * bump(y, 8.5, 1.2) : 0),
  plume: (x, y) => bump(y, 1.5, 1.5) + 0.75 * bump(x, 25, 7) * bump(y, 7, 3.2),
  wave: (x, y) => 0.8 * bump(y, 1, 1) + 0.8 * bump(y, 7 + 2.6 * Math.sin(x / 4), 1.3),
};

/** @type {Record<string, (x: number, layer: number) => number>} How thick a layer is. */
const STACKS = {
  stack: (x, layer) => 3.6 - layer + 0.7 * Math.sin(x / 3 + layer * 2) + 0.8 * noise(x, layer),
  surge: (x, layer) => 1.2 + 0.6 * noise(x, layer) + (layer === 2 ? 6 / (1 + Math.exp(18 - x)) : 0),
  spikes: (x, layer) => 0.3 + 7 * bump(x, 9 + 11 * layer, 1.1) * (0.6 + 0.4 * layer),
};

/** @param {string} name */
export function thumbnail(name) {
  const svg = document.createElementNS(SVG, "svg");
  svg.setAttribute("viewBox", `0 0 ${COLUMNS} ${ROWS}`);
  svg.setAttribute("aria-hidden", "true");
  /** @type {(path: string, ink: string) => void} */
  const draw = (path, ink) => {
    const shape = document.createElementNS(SVG, "path");
    shape.setAttribute("d", path);
    shape.style.fill = `var(--${ink})`;
    svg.prepend(shape);
  };

  if (name in HEATMAPS) {
    const shades = ["", "", "", "", "", ""];
    for (let x = 0; x < COLUMNS; x++) {
      for (let y = 0; y < ROWS; y++) {
        const shade = Math.floor(HEATMAPS[name](x, y) * (4.5 + 2.5 * noise(x, y)) - 0.5);
        if (shade >= 0) shades[Math.min(shade, 5)] += `M${x} ${ROWS - 1 - y}h.88v.88h-.88z`;
      }
    }
    shades.forEach((path, shade) => draw(path, `heat-${shade}`));
  } else {
    let levels = Array.from({ length: COLUMNS + 1 }, () => 0);
    for (const layer of [0, 1, 2]) {
      levels = levels.map((it, x) => it + STACKS[name](x, layer));
      const edge = levels.map((it, x) => `L${x} ${(ROWS - it).toFixed(2)}`).join("");
      draw(`M0 ${ROWS}${edge}V${ROWS}z`, `key-${[0, 4, 1][layer]}`);
    }
  }
  return svg;
}
