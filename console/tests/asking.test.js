// Getting a chart onto the page and off it again.

import assert from "node:assert/strict";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { eventually, openConsole } from "./harness/browser.js";
import { card } from "./harness/card.js";
import { startServer, temporaryDirectory } from "./harness/server.js";
import { startWorker, syscallCharts, TAG } from "./harness/workloads.js";

test("each first question is one click, and closing its chart removes its probes", async (t) => {
  const server = await startServer(t);
  const page = await openConsole(t, server);
  await page.goto(server.url);
  assert.equal(page.url(), `${server.url}/console/`);

  for (const [question, metric] of [
    ["How slow are the disks?", "disk.physio_ops"],
    ["Which system calls are busiest?", "syscall.syscalls"],
    ["Who waits for a CPU?", "cpu.runqueue"],
    ["Who is using the CPUs?", "cpu.thread_samples"],
    ["Which file operations are slow?", "fs.logical_ops"],
    ["Is the network losing packets?", "tcp.retransmits"],
  ]) {
    await page.getByRole("button", { name: question }).click();
    await card(page).attached();
    assert.deepEqual(
      (await server.list()).map((it) => `${it.module}.${it.stat}`),
      [metric],
    );
    await card(page).button("Close").click();
    await page.getByText("What do you want to know?").waitFor();
    assert.deepEqual(await server.list(), []);
  }
});

test("the builder offers every metric, and works by keyboard alone", async (t) => {
  const server = await startServer(t);
  const worker = await startWorker(t, "quick", TAG);
  const page = await openConsole(t, server);
  await page.getByText("What do you want to know?").waitFor();
  await page.keyboard.press("n");
  const { metrics } = await server.call("GET", "/ca");
  assert.deepEqual(
    await page.locator("[role=option] code").allTextContents(),
    metrics.map((it) => `${it.module}.${it.stat}`),
  );

  await page.keyboard.type("syscalls latency\n");
  await page.keyboard.type("execname");
  for (let stops = 0; stops < 3; stops++) await page.keyboard.press("Tab");
  await page.keyboard.type(`pid == ${worker.pid} and latncy < 1.5s\n`);
  await page.getByText("Did you mean latency?").waitFor();
  // The mistake is selected, so typing replaces it.
  await page.keyboard.type("latency\n");

  await card(page).hasKeys([TAG]);
  const [created] = await server.list();
  assert.deepEqual(created.decomposition, ["execname", "latency"]);
  assert.deepEqual(created.predicate, {
    and: [{ eq: ["pid", worker.pid] }, { lt: ["latency", 1_500_000_000] }],
  });
});

test("the server's warnings and refusals are shown on the chart", async (t) => {
  const server = await startServer(t);
  const fragment = `${syscallCharts({ eq: ["syscall", "getppi"] }, "")}&metric=cpu.cpus&granularity=7&metric=no.such`;
  const page = await openConsole(t, server, fragment);
  await page.getByText("This server does not offer no.such.").waitFor();
  await card(page, 0).shows('syscall is never "getppi"');
  await card(page, 1).shows("granularity: got 7");
});

test("someone else's instrumentation outlives its chart, until it is deleted on purpose", async (t) => {
  const server = await startServer(t);
  const { id } = await server.create({ module: "cpu", stat: "cpus" });
  const page = await openConsole(t, server);
  const open = () => page.getByRole("button", { name: `#${id}` }).click();
  await open();
  await card(page).attached();
  await card(page).button("Close").click();
  await open();
  await card(page).attached();

  await card(page).choose("Change retention");
  const retention = page.getByLabel("Keep values for");
  await retention.fill("2h");
  await retention.press("Enter");
  await page.getByText("retention-time: got 7200").waitFor();
  await retention.fill("30min");
  await retention.press("Enter");
  await card(page).shows("kept 30 min");
  assert.deepEqual(
    (await server.list()).map((it) => [it.id, it["retention-time"]]),
    [[id, 1800]],
  );

  await card(page).choose("Delete instrumentation");
  await page.getByRole("button", { name: "Delete", exact: true }).click();
  await page.getByText("What do you want to know?").waitFor();
  assert.deepEqual(await server.list(), []);
});

test("a standing instrumentation opens by its name, and cannot be changed", async (t) => {
  const config = join(temporaryDirectory(t), "calor.toml");
  writeFileSync(
    config,
    '[instrumentations.all-cpus]\nmetric = "cpu.cpus"\ngranularity = "5m"\nretention_time = "1d"\n',
  );
  const page = await openConsole(t, await startServer(t, "--config", config));
  await page.getByRole("button", { name: "all-cpus" }).click();
  await card(page).shows("all-cpus · every 5 min · kept 1 d");
  assert.equal(await page.getByLabel("Time span").inputValue(), String(60 * 300));
  await card(page).button("Chart menu").click();
  const offered = (await page.getByRole("menuitem").allTextContents()).join();
  assert.match(offered, /Save as CSV/);
  assert.doesNotMatch(offered, /retention|Delete/);
});

test("more charts than connections all keep up, asking for each slot once", async (t) => {
  const server = await startServer(t);
  const worker = await startWorker(t, "quick", "steady");
  const fields = ["", "execname", "pid", "syscall", "uid", "errno", "latency", "subsecond"];
  const [complete, repeated, waiting] = [new Map(), [], []];
  const prepare = async (page) => {
    // The browser's clock is wrong by years.
    await page.addInitScript(() => (Date.now = () => 1e12));
    page.on("response", async (response) => {
      const { pathname, searchParams } = new URL(response.url());
      if (!pathname.endsWith("/value/raw") || !response.ok()) return;
      if (searchParams.get("timeout") !== "0") waiting.push(response.url());
      const seen = complete.get(pathname) ?? complete.set(pathname, new Set()).get(pathname);
      for (const point of await response.json().catch(() => [])) {
        if (seen.has(point.start_time)) repeated.push([pathname, point.start_time]);
        if (point.minreporting > 0) seen.add(point.start_time);
      }
    });
  };
  const page = await openConsole(t, server, syscallCharts(worker.predicate, ...fields), {
    prepare,
  });
  await eventually(() =>
    assert.equal([...complete.values()].filter((it) => it.size >= 5).length, fields.length),
  );
  assert.deepEqual({ repeated, waiting }, { repeated: [], waiting: [] });
  await card(page, 2).hasKeys([worker.pid]);
});
