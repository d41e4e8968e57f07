// Moving in time, the URL, the themes, and taking a chart away as a file or a command.

import assert from "node:assert/strict";
import { execFile } from "node:child_process";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { promisify } from "node:util";
import { eventually, openConsole } from "./harness/browser.js";
import { card, drag, pause, rightEdge, secondsPass } from "./harness/card.js";
import { startServer, temporaryDirectory } from "./harness/server.js";
import { FORMULA, startTwoBands, startWorker, syscallCharts, TAG } from "./harness/workloads.js";

test("charts pause, pan and zoom together, under one cursor", async (t) => {
  const server = await startServer(t);
  const page = await openConsole(
    t,
    server,
    "#span=60&metric=cpu.cpus&metric=cpu.cpus&by=utilization",
  );
  const [line, heatmap] = [card(page, 0), card(page, 1)];
  const span = async () => Number(await page.getByLabel("Time span").inputValue());
  await line.measured(2);
  await pause(page);
  const end = await rightEdge(page);

  const bare = await heatmap.pixels(1);
  await line.hoverOver(/\d+ CPUs?/);
  assert.notEqual(await heatmap.pixels(1), bare);
  await page.mouse.move(0, 0);
  assert.equal(await heatmap.pixels(1), bare);

  await page.keyboard.press("[");
  assert.equal(await rightEdge(page), end - 15);
  await page.keyboard.press("-");
  assert.deepEqual([await span(), (await rightEdge(page)) >= end], [120, true]);

  await drag(page, await heatmap.at(0.3, 0.5), await heatmap.at(0.55, 0.5));
  const [zoomed, zoomedEnd] = [await span(), await rightEdge(page)];
  assert.ok(zoomed >= 30 && zoomed <= 38, `a quarter of 120 s became ${zoomed}`);
  await drag(page, await line.at(0.3, 0.97), await line.at(0.8, 0.97));
  const panned = zoomedEnd - (await rightEdge(page));
  assert.ok(Math.abs(panned - zoomed * 0.55) < 3, `half of ${zoomed} s became ${panned}`);
  await page.keyboard.down("Control");
  await page.mouse.wheel(0, -100);
  await page.keyboard.up("Control");
  await eventually(async () => assert.ok((await span()) < zoomed));

  await page.keyboard.press("p");
  await eventually(async () => assert.ok((await rightEdge(page)) > end));
});

test("the URL gives another browser the same picture, from the same instrumentation", async (t) => {
  const server = await startServer(t);
  const { predicate } = await startTwoBands(t);
  const page = await openConsole(t, server, syscallCharts(predicate, "execname,latency"));
  const chart = card(page);
  await chart.hasKeys([TAG, FORMULA]);
  await pause(page);
  const pictures = new Set([await chart.pixels()]);
  for (const name of ["keys", "percentiles", "linear", FORMULA, "isolate"]) {
    await chart.button(name).click();
    await page.mouse.move(0, 0);
    pictures.add(await chart.pixels());
  }
  assert.equal(pictures.size, 6);
  await drag(page, await chart.at(0.5, 0.2), await chart.at(0.5, 0.8));
  await page.mouse.move(0, 0);
  await page.waitForURL(/range=/);

  const other = await openConsole(t, server, new URL(page.url()).hash);
  const shown = (it) => it.locator(".card").innerText();
  await eventually(async () => {
    assert.equal(await shown(other), await shown(page));
    assert.equal(await card(other).pixels(1), await chart.pixels(1));
  });
  assert.equal(
    await other.locator("[aria-pressed=true]").count(),
    await page.locator("[aria-pressed=true]").count(),
  );
  assert.equal(await rightEdge(other), await rightEdge(page));
  assert.equal((await server.list()).length, 1);
});

test("the theme follows the system until one is chosen", async (t) => {
  const server = await startServer(t);
  const page = await openConsole(t, server, "#span=60&end=1000&metric=cpu.cpus", {
    colorScheme: "dark",
  });
  const isDark = () =>
    page.evaluate(() => parseInt(getComputedStyle(document.body).backgroundColor.slice(4)) < 128);
  await card(page).attached();
  const dark = await card(page).pixels();
  assert.equal(await isDark(), true);
  await page.getByRole("button", { name: "Light or dark" }).click();
  assert.notEqual(await card(page).pixels(), dark);
  await page.reload();
  await card(page).attached();
  assert.equal(await isDark(), false);
});

test("the CSV has exactly the calls that were made, and the PNG and curl commands work", async (t) => {
  const server = await startServer(t);
  const worker = await startWorker(t, "told", FORMULA);
  // The shell must not act on any of this.
  const predicate = { and: [worker.predicate, { ne: ["execname", "'$(exit 1)`x`"] }] };
  const page = await openConsole(
    t,
    server,
    `${syscallCharts(predicate, "execname,latency")}`.replace("span=60", "span=600"),
  );
  const chart = card(page);
  await chart.attached();
  await secondsPass(page, 2);
  worker.call(777);
  await chart.element.getByRole("cell", { name: "777", exact: true }).waitFor();

  const csv = String(await chart.download("Save as CSV"));
  assert.match(csv, /^time,duration,execname,latency_min,latency_max,value,/);
  const lines = [...csv.matchAll(/,"'=SUM\(1,""2""\)",\d+,\d+,(\d+),/g)];
  assert.equal(
    lines.reduce((sum, it) => sum + Number(it[1]), 0),
    777,
  );

  const png = await chart.download("Save as PNG");
  assert.deepEqual([png.toString("latin1", 1, 4), png.readUInt32BE(16)], ["PNG", 2400]);

  await chart.choose("Show curl commands");
  const [create, read, draw] = await page.locator("dialog pre").allTextContents();
  const cwd = temporaryDirectory(t);
  const run = async (command) =>
    (await promisify(execFile)("sh", ["-c", command], { cwd, env: { PATH: process.env.PATH } }))
      .stdout;
  assert.deepEqual(JSON.parse(await run(create)).predicate, predicate);
  const buckets = JSON.parse(await run(read)).flatMap((it) => it.value[FORMULA] ?? []);
  assert.equal(
    buckets.reduce((sum, [, count]) => sum + count, 0),
    777,
  );
  await run(draw);
  assert.equal(readFileSync(join(cwd, "heatmap.png")).toString("latin1", 1, 4), "PNG");
});
