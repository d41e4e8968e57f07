// From the live board to history, and what closing a chart then does.

import assert from "node:assert/strict";
import { join } from "node:path";
import { test } from "node:test";
import { eventually, openConsole, signIn } from "./harness/browser.js";
import { card, cardTitled } from "./harness/card.js";
import { reloadAt, startWithHistory } from "./harness/history.js";
import { newToken, temporaryDirectory } from "./harness/server.js";
import { startWorker, syscallCharts, TAG } from "./harness/workloads.js";

const policies = async (server) => (await server.list()).map((it) => it["archive-policy"]);

async function archive(page, item, choice) {
  await card(page).choose(item);
  await page.getByRole("radio", { name: choice }).check();
  await page.getByRole("button", { name: "Save" }).click();
}

test("an archived chart leads to its history, which has every call, and archiving can be stopped", async (t) => {
  const [server, worker] = await Promise.all([startWithHistory(t), startWorker(t, "told", TAG)]);
  const page = await openConsole(t, server, syscallCharts(worker.predicate, "execname"));
  await card(page).attached();
  await archive(page, "Archive…", /^high A point every 1 s for 1 h, every 1 min for 7 d/);
  await card(page).shows("archived as high");
  await card(page).button("History").click();
  await page.getByText("Waiting for values").waitFor();

  // A second is archived only if all of it was measured.
  const [{ uri }] = await server.list();
  await server.call("GET", `${uri}/value/raw?start_time=${Math.ceil(Date.now() / 1000)}`);
  worker.call(700);
  await card(page).shows(`execname=${TAG}`);
  await eventually(async () => {
    const amounts = (await card(page).table()).map(([, duration, , rate]) => duration * rate);
    assert.equal(
      amounts.reduce((a, b) => a + b, 0),
      700,
    );
  });

  await reloadAt(page, /view=history.*series=/);
  await page.getByRole("link", { name: "Board" }).click();
  await card(page).shows("archived as high");
  await archive(page, "Change or stop archiving…", /^Stop archiving/);
  await card(page).button("History").waitFor({ state: "hidden" });
  assert.deepEqual(await policies(server), [undefined]);
  await card(page).button("Close").click();
  await eventually(async () => assert.deepEqual(await server.list(), []));
});

test("closing a chart leaves what someone has just archived, and a reader can see its history", async (t) => {
  const file = join(temporaryDirectory(t), "tokens");
  const [admin, reader] = [newToken(file, "admin"), newToken(file, "reader")];
  const server = await startWithHistory(t, "--tokens-file", file);
  server.token = admin;
  const page = await openConsole(t, server, "#metric=cpu.cpus");
  await signIn(page, admin);
  await card(page).attached();
  await server.call("PUT", "/ca/instrumentations/1", { "archive-policy": "high" });
  await card(page).button("Close").click();
  await page.getByText("Instrumentation 1 is archived, so it goes on measuring.").waitFor();
  assert.deepEqual(await policies(server), ["high"]);

  await eventually(() => assert.doesNotMatch(page.url(), /metric/));
  await page.getByRole("button", { name: "the-admin" }).click();
  await page.getByRole("menuitem", { name: "Sign out" }).click();
  await signIn(page, reader);
  await page.getByRole("button", { name: /#1.*archived/ }).click();
  await card(page).shows("archived as high");
  await card(page).button("Chart menu").click();
  assert.doesNotMatch((await page.getByRole("menuitem").allTextContents()).join(), /archiv/i);
  await page.keyboard.press("Escape");
  await card(page).button("History").click();
  const { value } = await server.call("GET", "/ca/instrumentations/1/value/raw");
  await card(page).hasLegend([["cpu.cpus", `${value}`, `${value}`, `${value}`]]);
});

test("the history of a heatmap is titled with its statistics", async (t) => {
  const [server, worker] = await Promise.all([startWithHistory(t), startWorker(t, "quick", TAG)]);
  for (const [by, titles] of [
    ["execname,latency", ["p99 latency: system calls by application name and latency"]],
    ["latency", ["p50 and p99 latency: system calls by latency", "Count: system calls by latency"]],
  ]) {
    const { predicate } = worker;
    const question = {
      module: "syscall",
      stat: "syscalls",
      decomposition: by.split(","),
      predicate,
    };
    const { "archive-name": name } = await server.create({ ...question, "archive-policy": "high" });
    await eventually(async () =>
      assert.equal((await server.call("GET", `/history/series?search=${name}`)).total, 6),
    );
    const page = await openConsole(t, server, syscallCharts(predicate, by));
    await card(page).button("History").click();
    for (const it of titles) await cardTitled(page, RegExp(`^${it} where `)).element.waitFor();
  }
});
