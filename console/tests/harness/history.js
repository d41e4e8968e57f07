// Starts a server that keeps history, and gives it values from the past.

import assert from "node:assert/strict";
import { eventually } from "./browser.js";
import { startServer, temporaryDirectory } from "./server.js";

export const [HOUR, DAY] = [3600, 86400];
export const APRIL_2014 = Date.UTC(2014, 3, 1) / 1000;
/** For `openConsole`, so that dates read the same on any machine. */
export const IN_UTC = { locale: "en-US", timezoneId: "UTC" };

export function startWithHistory(t, ...args) {
  return startServer(t, "--data-dir", temporaryDirectory(t), ...args);
}

/** Gives `value` each number up to `count`. Where it returns nothing, there is no measurement. */
export function series(name, tags, { start = APRIL_2014, every = HOUR, count }, value) {
  const all = Array.from({ length: count }, (_, n) => ({
    name,
    tags,
    time: start + n * every,
    value: value(n),
  }));
  return all.filter((it) => it.value !== undefined);
}

export async function post(server, ...measurements) {
  const reply = await server.call("POST", "/v1/measurements", {
    measurements: measurements.flat(),
  });
  assert.deepEqual(reply.errors, []);
}

/** Waits until the toolbar shows these dates, whatever spaces the browser writes them with. */
export function showsDates(page, expected) {
  return eventually(async () => {
    const text = await page.getByTitle("Choose dates").textContent();
    assert.equal(text.replace(/\s/g, " "), expected);
  });
}

/** Waits until the URL has caught up with the page, and then loads it anew. */
export async function reloadAt(page, pattern) {
  await eventually(() => assert.match(page.url(), pattern));
  await page.reload();
}
