// A query's series of histograms, as heatmaps.

import assert from "node:assert/strict";
import { test } from "node:test";
import { gridOf, readHistograms, shareIn } from "../page/model/histograms.js";
import { cutBins } from "../page/model/rows.js";
import { eventually, openConsole } from "./harness/browser.js";
import { cardTitled, drag } from "./harness/card.js";
import {
  APRIL_2014,
  DAY,
  HOUR,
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

const SIX_HOURS = `between(${APRIL_2014}, ${APRIL_2014 + 6 * HOUR})`;
const spread = (how, time = SIX_HOURS, seconds = HOUR) =>
  `get node, aggregate(values.input, ${seconds}, ${how}) as spread ${time} by node from interface`;

/** Each hour's values are a minute apart. */
const hourly = (node, hours) =>
  hours.flatMap((values, hour) =>
    values.map((input, n) => ({ node, time: APRIL_2014 + hour * HOUR + n * 60, input })),
  );

/** A place by its shares of the axes, from the left and from the bottom. */
async function within(card, across, up) {
  const [[left, top], [right, bottom]] = [await card.at(0, 0), await card.at(1, 1)];
  return [left + 58 + across * (right - left - 92), bottom - 26 - up * (bottom - top - 56)];
}

function reads(card, across, up, expected) {
  return eventually(async () => {
    await card.page.mouse.move(...(await within(card, across, up)));
    const texts = await card.tooltip.locator("span, strong, p").allTextContents();
    assert.deepEqual(
      texts.map((it) => it.replace(/\s/g, " ").replace("Apr 1, 2014, ", "")),
      expected,
    );
  });
}

function hasDigest(card, expected) {
  return eventually(async () =>
    assert.deepEqual(await card.element.locator(".digest dd").allTextContents(), expected),
  );
}

test("each row's histograms are a heatmap, whose cells count the values that were pushed", async (t) => {
  const server = await startWithHistory(t);
  await push(server, "bytes", [
    ...hourly("a", [[1, 2, 3, 15], [21, 25, 38], [7, 7], [], [5, 35], [11, 12]]),
    ...hourly("b", [
      [-15, -12, 3],
      [-1, 1],
    ]),
  ]);
  const page = await openConsole(t, server, "#view=query", IN_UTC);
  await runQuery(page, spread("histogram(10)"));
  const [a, b] = ["a", "b"].map((it) => cardTitled(page, `${it} · spread`));

  // The axis is from 0 to 40, and the 6th and 11th of eleven values are 12 and 38.
  await hasDigest(a, ["10 B – 20 B", "30 B – 40 B", "30 B – 40 B"]);
  await reads(a, 0.5 / 6, 0.1, ["00:00 – 01:00", "0 – 10 B", "3 values"]);
  await reads(a, 0.5 / 6, 0.4, ["00:00 – 01:00", "10 B – 20 B", "1 value"]);
  await reads(a, 1.5 / 6, 0.1, ["01:00 – 02:00", "0 – 10 B", "0 values"]);
  await reads(a, 1.5 / 6, 0.6, ["01:00 – 02:00", "20 B – 30 B", "2 values"]);
  const why = "Its values are all equal, or it has none.";
  await reads(a, 2.5 / 6, 0.5, ["02:00 – 03:00", "No histogram", why]);
  await a.shows("There is no histogram for 2 of 6 buckets");
  // Ticks of bytes are powers of two apart, so this axis is from −24 to 16.
  await reads(b, 0.5 / 6, 0.2, ["00:00 – 01:00", "−20 B to −10 B", "2 values"]);
  await reads(b, 0.5 / 6, 0.7, ["00:00 – 01:00", "0 – 10 B", "1 value"]);
  assert.equal(await b.button("log").count(), 0);

  await drag(page, await within(b, 0.1, 0.2), await within(b, 0.1, 0.5));
  await b.shows("60% of all");
  await a.button("log").click();
  await reloadAt(page, /range=-20,0.*scale=log/);
  await b.shows("60% of all");
  // From 4 to 64, with 16 in the middle.
  await reads(a, 0.5 / 6, 0.5, ["00:00 – 01:00", "10 B – 20 B", "1 value"]);

  await page.getByRole("button", { name: "Zoom in" }).click();
  await showsDates(page, "Apr 1, 2014, 01:30 – 04:30");
  await hasDigest(a, ["20 B – 30 B", "30 B – 40 B", "30 B – 40 B"]);
  assert.deepEqual(
    (await a.table()).map(([time, ...rest]) => `${time.slice(12, 17)} ${rest}`),
    [
      "01:00 3600,20,30,2",
      "01:00 3600,30,40,1",
      "02:00 3600,,,",
      "03:00 3600,,,",
      "04:00 3600,0,10,1",
      "04:00 3600,30,40,1",
    ],
  );
  assert.equal(String((await a.download("Save as PNG")).subarray(1, 4)), "PNG");
});

test("bins may be fractions, of different sizes, or absent altogether", async (t) => {
  const server = await startWithHistory(t);
  await push(server, "volts", [
    ...hourly("fine", [[0.1, 0.3, 0.35, 0.55]]),
    // The server picks bins of 0.01 for the first hour, and of 1 for the second.
    ...hourly("mixed", [
      [0.5, 1.5, 2.5],
      [0, 30, 100],
    ]),
    ...hourly(TAG, [[4, 4], [5]]),
  ]);
  const page = await openConsole(t, server, "#view=query", IN_UTC);
  const twoHours = `between(${APRIL_2014}, ${APRIL_2014 + 2 * HOUR})`;
  await runQuery(page, spread("histogram(0.1)", twoHours));
  const fine = cardTitled(page, "fine · spread");
  await hasDigest(fine, ["0.3 – 0.4", "0.5 – 0.6", "0.5 – 0.6"]);
  assert.deepEqual(
    (await fine.table()).map((it) => `${it.slice(2)}`),
    ["0.1,0.2,1", "0.3,0.4,2", "0.5,0.6,1"],
  );
  await cardTitled(page, `${TAG} · spread`).shows("There is no histogram for 2 of 2 buckets");
  assert.equal(await page.locator("main img").count(), 0);

  await runQuery(page, spread("histogram"));
  const mixed = cardTitled(page, "mixed · spread");
  await hasDigest(mixed, ["1 – 2", "99 – 100", "99 – 100"]);
  await reads(mixed, 0.5 / 6, 0.01, ["00:00 – 01:00", "0 – 2", "2 values"]);
  await reads(mixed, 1.5 / 6, 0.31, ["01:00 – 02:00", "30 – 32", "1 value"]);

  // Nothing in this reply tells it from a series of numbers. The last, empty minute is left out.
  await runQuery(page, spread("histogram(1)", twoHours, 60));
  await fine.shows("There is no histogram for 119 of 119 buckets");
});

test("thousands of buckets share columns, and only so many heatmaps are drawn", async (t) => {
  const server = await startWithHistory(t);
  // Each two minutes have a 5 and a 15, but the second has two 5s.
  const values = Array.from({ length: 5 * 1440 }, (_, n) => (n % 2 === 0 || n === 3 ? 5 : 15));
  await push(server, "volts", hourly("a", [values]));
  const crowd = Array.from({ length: 13 }, (_, n) =>
    series("wide", { n: `${n}` }, { every: 60, count: 2 }, (it) => it),
  );
  await post(server, ...crowd);
  const page = await openConsole(t, server, "#view=query", IN_UTC);
  await runQuery(
    page,
    spread("histogram(10)", `between(${APRIL_2014}, ${APRIL_2014 + 5 * DAY})`, 120),
  );
  const a = cardTitled(page, "a · spread");
  await a.shows("buckets of 2 min, 30 to a column");
  const doubt = "No histogram for 1 of 30 buckets";
  await reads(a, 0.5 / 120, 0.2, ["00:00 – 01:00", "0 – 10", "29 values", doubt]);
  await reads(a, 1.5 / 120, 0.7, ["01:00 – 02:00", "10 – 20", "30 values"]);

  await runQuery(
    page,
    `get n, aggregate(values.value, 3600, histogram(1)) ${SIX_HOURS} by n from wide`,
  );
  await page.getByText("Only the first 12 of 13 heatmaps are drawn.").waitFor();
  assert.equal(await page.locator(".heatmap").count(), 12);
});

test("rows are few and split no bin, however fine, large or far from zero the bins are", () => {
  for (const [first, end, size] of [
    [0, 1, 10],
    [3, 6, 0.1],
    [-7, -2, 0.25],
    [-1e13, 1e13, 0.001],
    [0, 1e13, 7],
    [1e9, 1e9 + 3, 1],
    [1, 977, 1e-9],
  ]) {
    for (const unit of [{}, { base: 2 }]) {
      for (const kind of ["log", "linear"]) {
        const reach = { from: first * size, to: end * size, size };
        const { edges, parts, heights, scale, label } = cutBins(reach, unit, kind);
        const about = JSON.stringify([reach, unit, kind]);
        const bins = parts.map((it) => it / size);
        assert.ok(edges.length < 100 && heights.every((it) => it > 0), about);
        assert.ok(
          edges.every((it) => parts.includes(it)),
          about,
        );
        assert.ok(
          bins.every((it, n) => n === 0 || it > bins[n - 1]),
          about,
        );
        assert.ok(
          bins.every((it) => Math.abs(it - Math.round(it)) < 0.05),
          about,
        );
        assert.ok(Math.round(bins[0]) <= first && Math.round(bins.at(-1)) >= end, about);
        assert.equal(new Set(scale.ticks.map(label)).size, scale.ticks.length, about);
      }
    }
  }
});

const TWO = { min: 0, bin_size: 10, bins: { 0: 1, 1: 3 } };

test("a column is as long as its bucket was, and time with no bucket is a gap", () => {
  const at = (text) => Date.parse(text) / 1000;
  const lengths = (starts, meaning, end) => {
    const read = readHistograms(
      starts.map((it) => [it, TWO]),
      meaning,
    );
    const { columns } = gridOf(read, { start: starts[0], end }, 100, {}, "linear");
    return columns.map((it) => (it.measured ? 1 : -1) * (it.end - it.start));
  };
  assert.deepEqual(lengths([0, 60, 180], { width: 100 }, 300), [60, 60, -60, 60, -60]);
  assert.deepEqual(
    lengths(["2014-02-01", "2014-04-01"].map(at), { width: 31 * DAY, months: 1 }, at("2014-05-01")),
    [28 * DAY, -31 * DAY, 30 * DAY],
  );
});

test("a band that splits a bin has no share", () => {
  const { spreads } = readHistograms([[0, TWO]], { width: 60 });
  assert.equal(shareIn(spreads, { from: 10, to: 25 }), 0.75);
  assert.equal(shareIn(spreads, { from: 10, to: 15 }), undefined);
});
