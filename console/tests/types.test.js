// The Query page's list of types, and the first queries that it suggests.

import assert from "node:assert/strict";
import { test } from "node:test";
import { archivedSeries, seriesOfValue } from "../page/api/history.js";
import { eventually, openConsole } from "./harness/browser.js";
import { APRIL_2014, DAY, post, runQuery, series, startWithHistory } from "./harness/history.js";
import { startWorker } from "./harness/workloads.js";

const starter = (page, name) => page.getByRole("button", { name }).getAttribute("title");
const typeButton = (page, name) =>
  page.getByRole("group", { name: "Types" }).getByRole("button", { name, exact: true });

test("starters go by the peak and the time of all of a type's measurements, and no other's", async (t) => {
  const server = await startWithHistory(t);
  const crowd = (name, length, start, value) =>
    Array.from({ length }, (_, n) =>
      series(name, { n: `${1000 + n}` }, { start, count: 1 }, value),
    );
  const later = APRIL_2014 + 400 * DAY;
  await post(
    server,
    ...crowd("cpu.load", 1100, later, () => 9e6),
    ...crowd("load", 120, APRIL_2014, () => 1),
    series("load", { n: "last" }, { start: APRIL_2014 + 2 * DAY, count: 1 }, () => 3000),
    ...crowd("load.dropped", 1, later, () => 9e6),
  );
  const page = await openConsole(t, server, "#view=query");
  await typeButton(page, "load").click();
  await eventually(async () => {
    const query = await starter(page, "How its values are spread");
    assert.match(query, /values.value, 100\).*"04\/04\/2014 UTC"\).*from load$/s);
  });
  const limit = Number(/value, (\d+)\)/.exec(await starter(page, "When it will reach"))[1]);
  assert.ok(limit >= 6000 && limit <= 10_000, `${limit}`);
});

test("the starters of an archived distribution with many keys go by its p99", async (t) => {
  const server = await startWithHistory(t);
  const { pid } = await startWorker(t, "slow", "sleeper");
  const { "archive-name": name } = await server.create({
    module: "syscall",
    stat: "syscalls",
    decomposition: ["syscall", "latency"],
    predicate: { eq: ["pid", pid] },
    "archive-policy": "high",
  });
  // As the counts, means and medians of many keys do, these come before its p99 in a search.
  await post(
    server,
    ...Array.from({ length: 100 }, (_, n) =>
      series(`${name}.keys`, { n: `${n}` }, { count: 1 }, () => 1),
    ),
  );
  await eventually(async () =>
    assert.ok((await server.call("GET", "/history/series?search=p99+futex")).total > 0),
  );
  const page = await openConsole(t, server, "#view=query");

  // The worker sleeps for 20 ms at a time.
  const query = await starter(page, "When it will reach");
  assert.ok(Number(/values.p99, (\d+)\)/.exec(query)[1]) >= 40e6, query);
});

test("an archive's dropped events are none of its values", async () => {
  const names = ["ops", "ops.dropped", "ops.latency.dropped", "ops.latency.p99"];
  const tags = { archive_policy: "high" };
  const all = names.map((name) => ({ source: "instrumentation", name, tags }));
  const client = { get: async () => ({ total: all.length, series: all }) };
  const namesOf = async (found) => (await found).map((it) => it.name);
  for (const [type, value, part] of [
    ["ops", "value", ""],
    ["ops.dropped", "value", ""],
    ["ops.latency", "p99", ".p99"],
  ]) {
    const archive = { name: type, policy: "high", parts: [part] };
    assert.deepEqual(await namesOf(seriesOfValue(client, type, value)), [type + part]);
    assert.deepEqual(await namesOf(archivedSeries(client, archive)), [type + part]);
  }
  assert.deepEqual(await seriesOfValue(client, "ops", "dropped"), []);
});

test("a type that is clicked stays chosen, whatever was asked before the click", async (t) => {
  const server = await startWithHistory(t);
  await post(
    server,
    ...["asked", "clicked"].map((it) => series(it, { a: "b" }, { count: 1 }, () => 1)),
  );
  const page = await openConsole(t, server, "#view=query");
  const hold = (matches) =>
    new Promise((held) =>
      page.route(/\/tsds\//, (route) =>
        matches(route.request()) ? held(route) : route.fallback(),
      ),
    );
  const chosen = () => page.locator(".types [aria-pressed=true]").textContent();
  const query = (name) => `get count(values.value) as ${name} between(0, now) from asked`;

  await typeButton(page, "clicked").waitFor();
  const running = hold((it) => it.postData()?.includes("slow"));
  await runQuery(page, query("slow"));
  await typeButton(page, "clicked").click();
  await (await running).continue();
  await page.getByRole("region", { name: "slow" }).waitFor();
  assert.equal(await chosen(), "clicked");

  await runQuery(page, query("quick"));
  await eventually(async () => assert.equal(await chosen(), "asked"));

  await post(
    server,
    series("new", { a: "b" }, { count: 1 }, () => 1),
  );
  await page.getByRole("link", { name: "Series" }).click();
  const refreshing = hold((it) => it.url().includes("get_measurement_types"));
  await page.getByRole("link", { name: "Query" }).click();
  await typeButton(page, "clicked").click();
  await (await refreshing).continue();
  await typeButton(page, "new").waitFor();
  assert.equal(await chosen(), "clicked");
});
