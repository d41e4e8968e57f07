// Hands the user a file.

import { utcStamp } from "../model/calendar.js";
import { el } from "./dom.js";

/**
 * @param {Blob | string} content Text is CSV.
 * @param {string} subject What the file is named after.
 * @param {number} time The end of what it shows.
 */
export function download(content, subject, time) {
  const blob = typeof content === "string" ? new Blob([content], { type: "text/csv" }) : content;
  const name = `${subject.replace(/[^\w.]+/g, "_").slice(0, 80)}-${utcStamp(time).replace(/[-:]/g, "")}`;
  const href = URL.createObjectURL(blob);
  el("a", { href, download: `${name}.${blob.type.split("/")[1]}` }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
