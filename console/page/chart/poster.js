// A chart as a PNG that stands on its own: with its title, its time and its legend.

import { isDrawn } from "../model/look.js";
import { el } from "../ui/dom.js";
import { isColoured } from "./key-colours.js";
import { rangeText } from "./wording.js";

/** @import { Plot } from "./plot.js" */
/** @import { Stage } from "./picture.js" */
/** @import { Standings } from "./standings.js" */

const [WIDTH, HEIGHT, MARGIN, HEAD, LEGEND, LINE] = [1200, 440, 20, 64, 330, 24];
const SHARPNESS = 2;

/**
 * @param {Plot} chart
 * @param {string} title
 * @param {string} subtitle
 * @returns {Promise<Blob | null>}
 */
export async function toPng(chart, title, subtitle) {
  const { scene, frame, standings } = chart;
  const nameOf = (/** @type {string} */ key) => chart.nameOf(key);
  if (!scene || !frame) return null;
  const { inks, measure, look } = scene;
  const canvas = el("canvas", { width: `${WIDTH * SHARPNESS}`, height: `${HEIGHT * SHARPNESS}` });
  const pen = /** @type {CanvasRenderingContext2D} */ (canvas.getContext("2d"));
  pen.scale(SHARPNESS, SHARPNESS);
  pen.fillStyle = inks.surface;
  pen.fillRect(0, 0, WIDTH, HEIGHT);
  Object.assign(pen, { fillStyle: inks.text, font: `600 16px ${inks.font}` });
  pen.fillText(title, MARGIN, 32, WIDTH - 2 * MARGIN);

  const facts = [
    subtitle,
    look.keys.length > 0 && `${look.mode} ${look.keys.map(nameOf).join(", ")}`,
    look.range && measure.numeric && `band ${rangeText(look.range, measure.numeric.unit)}`,
    `until ${new Date(frame.window.end * 1000).toLocaleString(undefined, { timeZoneName: "short" })}`,
  ];
  Object.assign(pen, { fillStyle: inks.muted, font: `12px ${inks.font}` });
  pen.fillText(facts.filter(Boolean).join("  ·  "), MARGIN, 52, WIDTH - 2 * MARGIN);

  const width = WIDTH - MARGIN - (measure.discrete ? LEGEND + MARGIN : 0);
  pen.translate(MARGIN / 2, HEAD);
  chart.paintOnto(pen, { width, height: HEIGHT - HEAD - MARGIN / 2 });
  pen.translate(width + MARGIN, 0);
  if (standings) paintLegend(pen, scene, standings, nameOf);
  return new Promise((resolve) => canvas.toBlob(resolve, "image/png"));
}

/**
 * @param {CanvasRenderingContext2D} pen
 * @param {Stage} scene
 * @param {Standings} standings
 * @param {(key: string) => string} nameOf
 */
function paintLegend(pen, scene, { headings, rows }, nameOf) {
  const { measure, look, colours, inks } = scene;
  /** @type {(name: string, texts: string[], y: number) => void} */
  const line = (name, texts, y) => {
    pen.textAlign = "left";
    pen.fillText(name.length > 20 ? `${name.slice(0, 19)}…` : name, 16, y, 130);
    pen.textAlign = "right";
    for (const [n, text] of texts.entries()) pen.fillText(text, LEGEND - 130 + 60 * n, y);
  };
  Object.assign(pen, { font: `12px ${inks.font}`, textBaseline: "middle", fillStyle: inks.muted });
  line(measure.discrete?.name ?? "", headings, 10);
  const room = Math.floor((HEIGHT - HEAD - MARGIN) / LINE) - 1;
  const drawn = rows.filter((it) => isDrawn(look, it.key));
  for (const [n, { key, texts }] of drawn.slice(0, room).entries()) {
    const y = 10 + (n + 1) * LINE;
    pen.fillStyle = colours.get(key) ?? inks.rest;
    if (isColoured(scene, key)) pen.fillRect(0, y - 5, 9, 9);
    pen.fillStyle = inks.text;
    line(nameOf(key), texts, y);
  }
}
