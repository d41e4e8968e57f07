// Restarts, deletions, gaps, missing hosts, dropped events and a busy server.

import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { eventually, openConsole } from "./harness/browser.js";
import { card, secondsPass } from "./harness/card.js";
import { atEnd } from "./harness/cleanup.js";
import { startServer, temporaryDirectory } from "./harness/server.js";
import { startWorker, syscallCharts } from "./harness/workloads.js";

const CPUS = "#span=300&metric=cpu.cpus";

/** Stops the server for long enough that a whole second goes unmeasured. */
async function interrupt(server, page) {
  await server.stop();
  await page.getByText("The server does not answer").waitFor();
  await sleep(2000);
}

/** Waits for values, then a gap that is not zeros, then values again. */
function showsGap(chart) {
  return eventually(async () => {
    const kinds = (await chart.table()).map(([, , value]) =>
      value === "" ? "_" : value > 0 ? "v" : "0",
    );
    assert.match(kinds.join(""), /^_*v[v_]*_v+_*$/);
    await chart.shows(/\d+ s not measured/);
  });
}

test("after a restart the question is asked again, though its id now belongs to another", async (t) => {
  const server = await startServer(t);
  const page = await openConsole(t, server, CPUS);
  const chart = card(page);
  await chart.measured(2);
  const [before] = await server.list();
  await interrupt(server, page);

  await page.context().setOffline(true);
  await server.start();
  const usurper = await server.create({ module: "memory", stat: "rss" });
  assert.equal(usurper.id, before.id);
  await page.context().setOffline(false);

  await chart.shows("· #2");
  await page.getByText("The server does not answer").waitFor({ state: "hidden" });
  await showsGap(chart);
  const values = (await chart.table()).map(([, , value]) => value).filter(Boolean);
  assert.equal(new Set(values).size, 1);
  await chart.button("Close").click();
  await eventually(async () =>
    assert.deepEqual(
      (await server.list()).map((it) => it.stat),
      ["rss"],
    ),
  );
});

test("an id in the URL is not believed if it is another question's", async (t) => {
  const server = await startServer(t);
  const { id } = await server.create({ module: "memory", stat: "rss" });
  const page = await openConsole(t, server, `${CPUS}&id=${id}`);
  await page.waitForURL(/id=2/);
  assert.deepEqual(
    (await server.list()).map((it) => it.stat),
    ["rss", "cpus"],
  );
});

test("values kept on disk come back after a restart, with the downtime as a gap", async (t) => {
  const server = await startServer(t, "--data-dir", temporaryDirectory(t));
  const page = await openConsole(t, server, CPUS);
  const chart = card(page);
  await chart.attached();
  await chart.choose("Change retention");
  await page.getByLabel("Keep values for").fill("1d");
  await page.getByLabel("Keep them on disk").check();
  await page.getByRole("button", { name: "Save" }).click();
  await chart.shows("kept 1 d on disk");
  await chart.measured(3);
  await interrupt(server, page);
  await server.start();
  await page.reload();
  await showsGap(chart);
  assert.deepEqual(
    (await server.list()).map((it) => it.id),
    ["1"],
  );
});

test("an instrumentation that someone deleted stays deleted until the user asks again", async (t) => {
  const server = await startServer(t);
  const page = await openConsole(t, server, CPUS);
  const chart = card(page);
  // A server that has only just started could also have lost it in a restart.
  await chart.measured(5);
  await server.call("DELETE", "/ca/instrumentations/1");
  await chart.shows("deleted on the server");
  assert.deepEqual(await server.list(), []);
  await chart.button("Ask again").click();
  await chart.shows("· #2");
});

test("a link from another site attaches nothing until the user asks", async (t) => {
  const server = await startServer(t);
  const page = await openConsole(t, server);
  const link = `<a href="${server.url}/console/${CPUS}">look</a>`;
  await page.goto(`data:text/html,${encodeURIComponent(link)}`);
  await page.click("a");
  const chart = card(page);
  await chart.shows("Another site linked to this");
  assert.deepEqual(await server.list(), []);
  await chart.button("Ask again").click();
  await chart.shows("· #1");
});

test("a call that began before the instrumentation shows as dropped", async (t) => {
  const server = await startServer(t);
  const cat = spawn("cat", { stdio: ["pipe", "pipe", "inherit"] });
  atEnd(t, () => cat.kill());
  cat.stdin.write("started\n");
  await once(cat.stdout, "data");
  await eventually(() => assert.match(readFileSync(`/proc/${cat.pid}/stat`, "utf8"), /\) S /));

  const page = await openConsole(
    t,
    server,
    syscallCharts({ eq: ["pid", String(cat.pid)] }, "latency"),
  );
  await card(page).attached();
  await secondsPass(page, 2);
  cat.stdin.write("wake\n");
  await card(page).shows(/\d+ dropped/);
});

test("missing hosts are marked until they report, and a busy server is asked again", async (t) => {
  const server = await startServer(t);
  const worker = await startWorker(t, "quick", "steady");
  // One server has one source and is not busy, so its replies are edited on their way.
  let [busy, reporting] = [true, 2];
  const prepare = (page) =>
    page.route("**/value/raw?*", async (route) => {
      const refusal = { error: { code: "ECA_NORESOURCE", message: "too many requests" } };
      if (busy)
        return route.fulfill({ status: 503, headers: { "Retry-After": "1" }, json: refusal });
      const { pathname, search } = new URL(route.request().url());
      const points = await server.call("GET", pathname + search).catch(() => undefined);
      const json = points?.map((it) => ({
        ...it,
        nsources: 3,
        minreporting: it.minreporting * reporting,
      }));
      return json ? route.fulfill({ json }) : route.abort();
    });
  const page = await openConsole(
    t,
    server,
    syscallCharts(worker.predicate, "").replace("span=60", "span=300"),
    { prepare },
  );
  const chart = card(page);
  await chart.shows("The server is busy: too many requests");
  busy = false;
  await chart.shows("Missing hosts: 2 of 3 reported");
  reporting = 3;
  await chart.element.locator(".caveat.doubt").waitFor({ state: "detached" });
  assert.deepEqual(await chart.element.locator(".notice:visible").allTextContents(), []);
});
