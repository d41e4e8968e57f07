// Charting the series of history.

import assert from "node:assert/strict";
import { test } from "node:test";
import { eventually, openConsole } from "./harness/browser.js";
import { card, cardTitled, drag } from "./harness/card.js";
import {
  APRIL_2014,
  DAY,
  HOUR,
  IN_UTC,
  post,
  reloadAt,
  runQuery,
  series,
  showsDates,
  startWithHistory,
} from "./harness/history.js";
import { startServer } from "./harness/server.js";
import { FORMULA, TAG } from "./harness/workloads.js";

const SIXTY_DAYS = { count: 60 * 24 };
const isOutage = (hour) => hour >= 20 * 24 && hour < 40 * 24;

/** Hourly through April and May of 2014, but for the 20 days in the middle. */
async function shop(t) {
  const server = await startWithHistory(t);
  const load = (host, value) =>
    series("shop.load", { host }, SIXTY_DAYS, (n) => (isOutage(n) ? undefined : value(n)));
  await post(
    server,
    load("web", (n) => [10, 20, 60][n % 3]),
    load("db", () => 5),
    series("shop.balance", { till: "1" }, SIXTY_DAYS, (n) => (n % 2 ? -300 : 100)),
  );
  return server;
}

test("old series are found, charted apart by what they measure, and shown again by their link", async (t) => {
  const page = await openConsole(t, await shop(t), "", IN_UTC);
  await page.getByRole("link", { name: "History" }).click();
  await page.getByLabel("Search series").fill("LOAD host=");
  await page.getByText("2 series").waitFor();
  await page.getByRole("button", { name: "Chart all" }).click();
  const load = cardTitled(page, "shop.load");
  await load.shows(/No points in this range.*Apr 1\s–\sMay 30, 2014/);
  await load.button("Show that time").click();
  await showsDates(page, "Apr 1 – May 30, 2014");
  const legend = [
    ["web", "10", "30", "60"],
    ["db", "5", "5", "5"],
  ];
  await load.hasLegend(legend);

  await page.keyboard.press("/");
  await page.keyboard.type("balance");
  await page.keyboard.press("Enter");
  const balance = cardTitled(page, "shop.balance");
  await balance.hasLegend([["shop.balance", "−300", "−100", "100"]]);

  const { shown } = await load.hoverOver(/mean of 3 values, from 10 to 60/);
  assert.match(shown, /May \d+, 2014, \d\d:00[^]*web\s+30\s+db\s+5/);
  await page.mouse.move(...(await load.at(0.5, 0.5)));
  assert.match(await load.tooltip.innerText(), /Apr 21\s–\sMay 10, 2014\s+Not measured/);

  const rows = (await load.table()).filter((it) => it[2] === '"shop.load host=web"');
  const starts = Array.from({ length: 60 * 8 }, (_, n) => 3 * n).filter((it) => !isOutage(it));
  assert.deepEqual(
    rows.map(([time, duration, , ...figures]) => [
      Date.parse(JSON.parse(time)) / 1000,
      duration,
      ...figures,
    ]),
    starts.map((hour) => [APRIL_2014 + hour * HOUR, "10800", "30", "10", "60", "3"]),
  );
  assert.equal(String((await load.download("Save as PNG")).subarray(1, 4)), "PNG");

  const enveloped = await load.pixels();
  await load.button("min to max").click();
  assert.notEqual(await load.pixels(), enveloped);
  await load.button("db").click();
  await load.button("isolate").click();
  await reloadAt(page, /span=all.*mode=isolate/);
  await load.hasLegend(legend);
  await load.button("Deselect db").waitFor();
  assert.equal(await load.button("min to max").getAttribute("aria-pressed"), "false");
  assert.doesNotMatch((await load.hoverOver(/db\s+5/)).shown, /web/);

  await load.choose("Remove the selected series");
  await load.hasKeys(["shop.load"]);
  await balance.button("Close").click();
  await eventually(async () => assert.equal(await page.getByRole("checkbox").isChecked(), false));
});

test("the range follows dates, drags and keys, and there is a way back", async (t) => {
  const options = {
    locale: "en-US",
    timezoneId: "Asia/Kolkata",
    viewport: { width: 390, height: 800 },
  };
  const server = await shop(t);
  const [{ id }] = (await server.call("GET", "/history/series?search=web")).series;
  const page = await openConsole(t, server, `#view=history&series=${id},999`, options);
  await page.getByText("There is no series 999.").waitFor();

  await page.keyboard.press("d");
  await page.getByLabel("From").fill("2014-04-02T05:30");
  await page.getByLabel("Until").fill("2014-04-01T05:30");
  await page.keyboard.press("Enter");
  await page.getByText("The end must come after the start.").waitFor();
  await page.getByLabel("Until").fill("2014-04-03T05:30");
  await page.keyboard.press("Enter");
  const day = "Apr 2, 2014, 05:30 – Apr 3, 2014, 05:30";
  await showsDates(page, day);
  await eventually(() =>
    assert.match(page.url(), RegExp(`span=${DAY}&end=${APRIL_2014 + 2 * DAY}&`)),
  );
  await card(page).shows("buckets of 5 min");

  // Hourly values leave eleven buckets of twelve empty, and the cursor passes over those.
  await card(page).plot.focus();
  for (const [time, value] of [
    ["04:30", 60],
    ["03:30", 20],
    ["02:30", 10],
  ]) {
    await page.keyboard.press("ArrowLeft");
    assert.match(
      await card(page).tooltip.innerText(),
      RegExp(`^Apr 3, 2014, ${time}.*\\s+${value}\\s`),
    );
  }

  await drag(page, await card(page).at(0.4, 0.5), await card(page).at(0.6, 0.5));
  await card(page).shows("buckets of 1 min");
  await page.getByLabel("Range", { exact: true }).selectOption("1 year");
  await card(page).shows("No points in this range.");
  await page.getByRole("button", { name: "Back to the range before" }).click();
  await page.keyboard.press("b");
  await showsDates(page, day);
  assert.ok(await page.evaluate(() => document.documentElement.scrollWidth <= innerWidth));
});

test("an empty history says how to fill it, and what then arrives stays text", async (t) => {
  const server = await startWithHistory(t);
  const page = await openConsole(t, server, "#view=history&span=all", IN_UTC);
  await page.getByText("open a chart's menu and choose Archive").waitFor();

  const metric = { archive_policy_name: "low", unit: "B" };
  for (const [name, value] of [
    [TAG, 2048],
    [FORMULA, 1024],
  ]) {
    const { id } = await server.call("POST", "/v1/metric", { ...metric, name });
    await server.call("POST", `/v1/metric/${id}/measures`, [
      { timestamp: new Date().toISOString(), value },
    ]);
  }
  await post(
    server,
    series("many", {}, { count: 21 }, (n) => n).map((it) => ({
      ...it,
      tags: { n: `${it.value}` },
    })),
  );
  await page.getByLabel("Search series").fill("gnocchi");
  await page.getByText("2 series", { exact: true }).waitFor();
  await page.getByRole("button", { name: "Chart all" }).click();
  await card(page).shows("2 KiB");
  const keys = await card(page).keys();
  assert.ok(keys[0].startsWith(TAG) && keys[1].startsWith(FORMULA), keys.join());
  assert.equal(await page.locator("main img").count(), 0);
  assert.match(String(await card(page).download("Save as CSV")), /,"'=SUM/);

  await page.getByLabel("Search series").fill("many");
  await page.getByText("21 series").waitFor();
  for (let n = 0; n < 19; n++) {
    await page.keyboard.press("ArrowDown");
    await page.keyboard.press("Space");
  }
  await page.getByText("A page charts 20 series.").waitFor();
  assert.equal(await page.getByRole("checkbox", { checked: true }).count(), 18);
});

test("a server with no data directory says so wherever history is asked for", async (t) => {
  const page = await openConsole(t, await startServer(t), "#metric=cpu.cpus");
  await card(page).attached();
  await card(page).choose("Archive…");
  await page
    .getByRole("dialog")
    .getByText(/archived\. This server .*start it with --data-dir/)
    .waitFor();
  await page.keyboard.press("Escape");
  await page.getByRole("link", { name: "History" }).click();
  await page.locator(".empty").getByText("start it with --data-dir").waitFor();
  const saysItOnce = async () => {
    const shown = await page.locator("main").innerText();
    assert.equal(shown.match(/--data-dir/g).length, 1);
    assert.doesNotMatch(shown, /history:/i);
  };
  await saysItOnce();
  await page.getByRole("link", { name: "Query" }).click();
  await runQuery(page, "get x");
  await page.locator(".mistake").getByText("start it with --data-dir").waitFor();
  await saysItOnce();
  await page.goBack();
  await page.goBack();
  await card(page).attached();
});

test("a search that fails beside a chart says why in the list", async (t) => {
  const page = await openConsole(t, await shop(t), "#view=history&span=all&series=1");
  await card(page).shows("shop.");
  const json = { error: { message: "history: the disk is gone" } };
  await page.route(/search=load/, (route) => route.fulfill({ status: 503, json }));
  await page.getByLabel("Search series").fill("load");
  await page.locator("aside").getByText("The disk is gone", { exact: true }).waitFor();
});

test("only the control that pauses is called Live", async (t) => {
  const page = await openConsole(t, await startServer(t), "#metric=cpu.cpus");
  await card(page).attached();
  assert.equal(await page.locator(".toolbar").getByText("Live").count(), 1);
  assert.deepEqual(await page.locator(".toolbar nav a").allTextContents(), ["Board", "History"]);
});

test("Enter charts the first match of its own search, even if a later search overtakes it", async (t) => {
  const page = await openConsole(t, await shop(t), "#view=history&search=balance", IN_UTC);
  await page.getByText("1 series").waitFor();
  const hold = (words) =>
    new Promise((held) => page.route((url) => url.searchParams.get("search") === words, held));
  const [first, second] = [hold("load"), hold("load db")];
  const search = page.getByLabel("Search series");
  await search.evaluate((it) => (it.value = "load"));
  await search.press("Enter");
  await first;
  await search.fill("load db");
  await second;
  await (await first).continue();
  assert.equal(await card(page).element.getAttribute("aria-label"), "shop.load");
});
