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

/** Declares TSDS's type `interface`, and gives its value `input` some points a minute long. */
export async function push(server, units, points) {
  const call = async (service, parameters) => {
    const reply = await server.call("POST", `/tsds/services/${service}.cgi`, parameters);
    assert.ok(!reply.error && !reply.dropped?.length, JSON.stringify(reply));
  };
  const type = "interface";
  await call("admin", {
    method: "add_measurement_type",
    name: type,
    label: type,
    required_meta_field: "node",
  });
  await call("admin", {
    method: "add_measurement_type_value",
    measurement_type: type,
    name: "input",
    units,
  });
  const messages = points.map(({ node, time, input }) => {
    return { type, time, interval: 60, meta: { node }, values: { input } };
  });
  await call("push", { method: "add_data", data: JSON.stringify(messages) });
}

export async function runQuery(page, query) {
  await page.getByRole("textbox", { name: "Query" }).fill(query);
  await page.keyboard.press("Control+Enter");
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
