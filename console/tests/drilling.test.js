// See a band, click it, learn who is in it, and narrow the question.

import assert from "node:assert/strict";
import { test } from "node:test";
import { eventually, openConsole } from "./harness/browser.js";
import { card, drag, pause, secondsPass } from "./harness/card.js";
import { startServer } from "./harness/server.js";
import { FORMULA, startTwoBands, syscallCharts, TAG } from "./harness/workloads.js";

/** A paused page whose first chart has both workers. */
async function twoBands(t, by, options) {
  const server = await startServer(t);
  const workers = await startTwoBands(t);
  const page = await openConsole(t, server, syscallCharts(workers.predicate, by), options);
  const chart = card(page);
  await chart.hasKeys([TAG, FORMULA]);
  await secondsPass(page, 3);
  await pause(page);
  return { server, page, chart, ...workers };
}

/** The terms that the newest instrumentation added to the first one's predicate. */
async function addedTerms(server) {
  const [first, ...others] = await server.list();
  const [inherited, ...added] = others.at(-1).predicate.and;
  assert.deepEqual(inherited, first.predicate);
  return added;
}

test("a click on a band tells who is in it, and leads to a chart of only that band", async (t) => {
  const { server, page, chart, slow } = await twoBands(t, "execname,latency");
  // The slow worker sleeps for just over 20 ms. How tall that row is depends on the outliers.
  const { x, y, shown } = await chart.hoverOver(/(16|20) ms – 2[1-9] ms[^]*=SUM/);
  assert.match(shown, /\d+ syscalls?/);
  await page.mouse.click(x, y);
  await chart.shows("Who is in the band");
  await eventually(async () => assert.equal((await chart.keys())[0], FORMULA));

  await chart.button("pid").click();
  const drilled = card(page, 1);
  await eventually(async () => assert.equal((await drilled.keys())[0], slow.pid));
  const [{ ge }] = await addedTerms(server);
  assert.equal(ge[0], "latency");
  assert.ok(ge[1] > 0 && ge[1] <= 20e6, `the band starts at ${ge[1]} ns`);
  assert.deepEqual((await server.list())[1].decomposition, ["pid", "latency"]);
  assert.equal(await page.locator(".board img").count(), 0);
});

test("a dragged range and a key narrow the question together", async (t) => {
  const { server, page, chart, quick } = await twoBands(t, "execname,latency");
  await drag(page, await chart.at(0.5, 0.45), await chart.at(0.5, 0.99));
  await chart.shows(/Who is in the band: under \d/);
  await chart.button(TAG).click();
  await chart.button("more…").click();
  await page.getByRole("menuitem", { name: /^uid/ }).click();
  await card(page, 1).hasKeys([String(process.getuid())]);
  const [key, range] = await addedTerms(server);
  assert.deepEqual([key, range.lt[0]], [{ eq: ["execname", TAG] }, "latency"]);

  await card(page, 1).button("pid").click();
  await card(page, 2).hasKeys([quick.pid]);
});

test("a key can be highlighted, isolated or excluded, and the legend sorted", async (t) => {
  const { server, page, chart } = await twoBands(t, "execname");
  const pictures = new Set([await chart.pixels()]);
  await chart.button(TAG).click();
  for (const [mode, names] of [
    ["highlight", [FORMULA, TAG]],
    ["isolate", [TAG]],
    ["exclude", [FORMULA]],
  ]) {
    await chart.button(mode).click();
    pictures.add(await chart.pixels());
    await chart.hoverOver(new RegExp(names[0].slice(1, 4)));
    assert.deepEqual(await chart.tooltip.locator("bdi").allTextContents(), names);
  }
  assert.equal(pictures.size, 4);

  await chart.button(/^mean/).click();
  await chart.hasKeys([FORMULA, TAG]);
  await chart.button(/^max/).click();
  await chart.hasKeys([TAG, FORMULA]);

  await chart.button("syscall").click();
  await card(page, 1).hasKeys(["futex"]);
  assert.deepEqual(await addedTerms(server), [{ ne: ["execname", TAG] }]);
});

test("a band can be found, selected and drilled into by keyboard", async (t) => {
  const { page, chart, slow } = await twoBands(t, "execname,latency");
  await chart.plot.focus();
  await page.keyboard.press("ArrowLeft");
  await page.keyboard.press("ArrowLeft");
  assert.match(await chart.tooltip.innerText(), /syscall/);
  await page.keyboard.press("ArrowUp");
  for (let row = 0; row < 40; row++) await page.keyboard.press("Shift+ArrowUp");
  await chart.shows(/Who is in the band: .* and up/);
  await eventually(async () => assert.equal((await chart.keys())[0], FORMULA));

  const focused = () => page.evaluate(() => document.activeElement.textContent);
  for (const stop of [FORMULA, "pid"]) {
    for (let tabs = 0; tabs < 20 && (await focused()) !== stop; tabs++)
      await page.keyboard.press("Tab");
    assert.equal(await focused(), stop);
    await page.keyboard.press("Enter");
  }
  await card(page, 1).hasKeys([slow.pid]);
  await chart.plot.press("Escape");
  await chart.shows("Click a band");
});

test("on a narrow touch screen everything fits, and a tap selects a band", async (t) => {
  const options = { viewport: { width: 360, height: 740 }, hasTouch: true };
  const { page, chart } = await twoBands(t, "execname,latency", options);
  const { x, y } = await chart.hoverOver(/=SUM/);
  await page.mouse.move(0, 0);
  await page.touchscreen.tap(x, y);
  await chart.shows("Who is in the band");

  const overflow = (selector) =>
    page.locator(selector).evaluate((it) => it.scrollWidth - it.clientWidth);
  assert.equal(await overflow("html"), 0);
  await page.getByRole("button", { name: "New question" }).tap();
  assert.equal(await overflow("dialog"), 0);
});
