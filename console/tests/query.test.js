// The query box, and what it makes of each kind of result.

import assert from "node:assert/strict";
import { test } from "node:test";
import { meaningOf } from "../page/model/query-text.js";
import { eventually, openConsole } from "./harness/browser.js";
import { cardTitled, cellsOf } from "./harness/card.js";
import {
  APRIL_2014,
  DAY,
  IN_UTC,
  post,
  push,
  reloadAt,
  runQuery,
  series,
  showsDates,
  startWithHistory,
} from "./harness/history.js";
import { TAG } from "./harness/workloads.js";

const TEN_DAYS = 'between("04/01/2014 UTC", "04/11/2014 UTC")';

function hasRows(page, expected) {
  return eventually(async () =>
    assert.deepEqual(await cellsOf(page.locator(".result tbody tr")), expected),
  );
}

test("results are lines, figures, dates or histograms, and a mistake is shown at its place", async (t) => {
  const server = await startWithHistory(t);
  // Filesystems that fill by one and by two a day, and a tag whose name is a word of the language.
  const filling = (from, pace) =>
    series("fs.fill", { from }, { every: DAY, count: 10 }, (n) => 10 + pace * n);
  const crowd = Array.from({ length: 210 }, (_, n) =>
    series("wide", { n: `${n}` }, { count: 1 }, () => n),
  );
  await post(server, filling("web", 1), filling("db", 2), ...crowd);
  const page = await openConsole(t, server, "#view=history", IN_UTC);
  await page.getByRole("link", { name: "Query" }).click();

  await page.getByRole("button", { name: "The 95th percentile" }).click();
  await hasRows(page, [
    ["db", "28"],
    ["web", "19"],
  ]);
  await page.getByRole("button", { name: "Hourly means" }).click();
  await cardTitled(page, "mean").hasLegend([
    ["db", "16", "22", "28"],
    ["web", "13", "16", "19"],
  ]);
  await page.getByRole("button", { name: "How its values are spread" }).click();
  await page.getByRole("img", { name: "Histogram of 7 values" }).nth(1).waitFor();

  await runQuery(
    page,
    `get extrapolate(values.value, 100) as full ${TEN_DAYS} by \`from\` from fs.fill ordered by full asc`,
  );
  await eventually(async () => {
    const stamps = await page
      .locator(".result time")
      .evaluateAll((all) => all.map((it) => it.dateTime));
    assert.deepEqual(
      stamps.map((it) => (Date.parse(it) / 1000 - APRIL_2014) / DAY),
      [45, 90],
    );
  });
  await page.getByRole("cell", { name: "May 16, 2014" }).waitFor();

  const daily = (how) => `aggregate(values.value, 86400, ${how}) as ${how}_`;
  await runQuery(page, `get ${["min", "max", "count"].map(daily)} ${TEN_DAYS} from fs.fill`);
  await cardTitled(page, "count_").hasLegend([["count_", "2", "2", "2"]]);
  await cardTitled(page, "min_, max_").hasLegend([
    ["max_", "10", "19", "28"],
    ["min_", "10", "14.5", "19"],
  ]);
  await page.getByRole("button", { name: "Zoom in" }).click();
  await reloadAt(page, RegExp(`span=${5 * DAY}&`));
  await showsDates(page, "Apr 3, 2014, 12:00 – Apr 8, 2014, 12:00");
  await cardTitled(page, "min_, max_").hasLegend([
    ["max_", "14", "19", "24"],
    ["min_", "12", "14.5", "17"],
  ]);

  await runQuery(
    page,
    `get n, values.value as \`${TAG}\`, max(values.value) ${TEN_DAYS} by n from wide`,
  );
  await cardTitled(page, TAG).shows("Only the first 50 of 210 lines are drawn.");
  assert.equal(await page.locator("main img").count(), 0);
  await page.getByText("These are the first 200 of 210 rows.").waitFor();

  const wrong = `get é, max(values.value)\n${TEN_DAYS} by max max from fs.fill`;
  await runQuery(page, wrong);
  await page.getByText(/Syntax error.*line 2/).waitFor();
  assert.equal(await page.locator("mark").textContent(), "max");
  const box = page.getByRole("textbox", { name: "Query" });
  assert.equal(await box.evaluate((it) => it.selectionStart), wrong.lastIndexOf("max"));
  assert.equal(await page.locator(".result, .chart").count(), 0);
});

test("a column keeps its value's unit only if nothing changed it", () => {
  const inner = "from (get aggregate(values.in, 300, max) as peak between(now-1d, now) from t)";
  for (const [column, query, value] of [
    ["values.in", "get values.in between(now-1d, now) from t", "in"],
    ["values.in", "get values.in * 8 between(now-1d, now) from t", undefined],
    ["max(values.a b)", "get max(`values.a b`) between(now-1d, now) from t", "a b"],
    ["n", "get count(values.in) as n between(now-1d, now) from t", undefined],
    ["x", "get min(values.in) + max(values.in) as x between(now-1d, now) from t", undefined],
    ["n", "get aggregate(values.in, 60, COUNT) as n between(now-1d, now) from t", undefined],
    ["top", "GET MAX(values.in) AS top BETWEEN(now-1d, now) FROM t", "in"],
    ["max(values.in)", "GET MAX(values.in) BETWEEN(now-1d, now) FROM t", "in"],
    ["the top", "get max(values.in) as `the top` between(now-1d, now) from t", "in"],
    ["percentile(peak, 95)", `get percentile(peak,95) ${inner}`, "in"],
    ["extrapolate(peak, Date(86400))", `get extrapolate(peak, "01/02/1970") ${inner}`, "in"],
  ]) {
    assert.equal(meaningOf(column, query).value, value, query);
  }
});

test("a mistake is marked where the server found it, even amid text that repeats", async (t) => {
  const page = await openConsole(t, await startWithHistory(t), "#view=query");
  // A query may be 32 levels deep, so some parenthesis in the middle of these is the mistake.
  const nested = `\n get é, ${"(".repeat(400)}`;
  for (const query of [nested, `${nested.slice(0, 9)}${"a, ".repeat(400)}`, "  get é"]) {
    const { mistake } = await page.evaluate(async (query) => {
      const body = new URLSearchParams({ method: "query", query });
      return (await fetch("/tsds/services/query.cgi", { method: "POST", body })).json();
    }, query);
    await runQuery(page, query);
    await eventually(async () => {
      const parts = await page
        .locator(".mistake pre")
        .evaluate((it) => [...it.childNodes].map((it) => it.textContent));
      assert.equal(parts.join(""), query);
      assert.equal(Buffer.byteLength(parts[0]), mistake.start);
    });
  }
  const problem = await page.locator(".mistake .problem").textContent();
  assert.match(problem, /^Syntax error in query at line 1, column 8 \(.*\)$/);
});

test("a line's buckets are as long as the server made them", async (t) => {
  const server = await startWithHistory(t);
  await push(
    server,
    "volts",
    [0, 1, 2].map((n) => ({ node: "a", time: APRIL_2014 + 60 * n, input: n })),
  );
  const page = await openConsole(t, server, "#view=query", IN_UTC);
  for (const [name, field, durations] of [
    ["shortened", "aggregate(values.input, 100, max)", ["60", "60", "60"]],
    ["april", "aggregate(values.input, 60, max) align month", [`${30 * DAY}`]],
  ]) {
    await runQuery(
      page,
      `get ${field} as ${name} between(${APRIL_2014}, ${APRIL_2014 + 180}) from interface`,
    );
    assert.deepEqual(
      (await cardTitled(page, name).table()).map((it) => it[1]),
      durations,
    );
  }
});

test("a table keeps the digits that tell its numbers apart, and says why it has no histogram", async (t) => {
  const server = await startWithHistory(t);
  const point = (node, input, n = 0) => ({ node, input, time: APRIL_2014 + 60 * n });
  await push(server, "volts", [
    point("a", 0.9987),
    point("b", 1_000_001),
    point("b", 1_000_002, 1),
  ]);
  const page = await openConsole(t, server, "#view=query", IN_UTC);
  await runQuery(
    page,
    `get min(values.input), histogram(values.input, 1) ${TEN_DAYS} by node from interface where node = "a"`,
  );
  await hasRows(page, [["0.9987", "–"]]);
  await runQuery(page, `get max(values.input) ${TEN_DAYS} from interface`);
  await hasRows(page, [["1,000,002"]]);
  await runQuery(page, `get histogram(values.input, 1) ${TEN_DAYS} by node from interface`);
  await hasRows(page, [["–"], ["1,000,0011,000,002"]]);
  assert.equal(await page.getByTitle("1,000,001 – 1,000,002: 2").count(), 1);
  assert.equal(await page.getByTitle("Its values are all equal, or it has none.").count(), 1);
});
