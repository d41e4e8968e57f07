// The arithmetic of history's charts: gaps, axes, names, ranges and addresses.

import assert from "node:assert/strict";
import { test } from "node:test";
import { fetchPoints } from "../page/api/history.js";
import { timeTicks } from "../page/model/calendar.js";
import { stretchesOf } from "../page/model/coverage.js";
import { readHistoryAddress, writeHistoryAddress } from "../page/model/history-address.js";
import { bucketed, runsOf, summarise } from "../page/model/line.js";
import { LongTimeline } from "../page/model/long-timeline.js";
import { PLAIN } from "../page/model/look.js";
import { linearScale } from "../page/model/scale.js";
import { axisOf, contrast } from "../page/model/series.js";
import { startersFor } from "../page/model/starters.js";

process.env.TZ = "America/Chicago";

const pointsAt = (times, step) =>
  bucketed(
    times.map((it) => [it, 1]),
    step,
  );

test("a gap is a missing value, and not the time between sparse ones", () => {
  for (const [times, step, lengths] of [
    [[0, 10, 20, 40, 50, 60], 10, [3, 3]],
    [[0, 60, 120, 180, 240], 10, [5]],
    [[0, 60, 120, 240, 300, 360], 10, [3, 3]],
    [[0, 15, 30, 45, 60, 75, 90, 105], 10, [8]],
    [[0, 5000], 10, [1, 1]],
  ]) {
    assert.deepEqual(
      runsOf({ points: pointsAt(times, step) }).map((it) => it.length),
      lengths,
      `${times}`,
    );
  }
  assert.equal(runsOf({ points: pointsAt([0, 60, 120, 180], 10), dense: true }).length, 4);
});

test("only time that no line covers is a gap, and time that is not fetched is awaited", () => {
  const runs = [pointsAt([100, 110], 10), pointsAt([110, 120], 10), pointsAt([200], 10)];
  const rest = stretchesOf(runs, { start: 0, end: 400 }, { start: 50, end: 300 }).filter(
    (it) => !it.measured,
  );
  assert.deepEqual(
    rest.map((it) => [it.start, it.end, it.awaited]),
    [
      [0, 50, true],
      [50, 100, false],
      [130, 200, false],
      [210, 300, false],
      [300, 400, true],
    ],
  );
});

test("a mean weighs each value alike, whatever bucket it is in", () => {
  const points = bucketed(
    [
      [0, 1],
      [1, 2],
      [2, 3],
      [10, 10],
    ],
    10,
  );
  assert.deepEqual(summarise(points), { min: 1, mean: 4, max: 10 });
});

test("an amount for each five seconds is charted as a rate", async () => {
  const client = { get: async () => ({ step: 10, rows: [[0, 50, 25, 75, 100, 2]] }) };
  const { points } = await fetchPoints(client, { id: "1", per_seconds: 5 }, { start: 0, end: 60 });
  assert.deepEqual(points, [{ start: 0, end: 10, mean: 10, min: 5, max: 15, count: 2 }]);
});

test("ticks fall on local midnights and firsts of the month, across summer time", () => {
  const at = (text) => Date.parse(text) / 1000;
  const ticks = (start, end, most) => timeTicks({ start: at(start), end: at(end) }, most).ticks;
  assert.deepEqual(
    ticks("2014-03-07T12:00Z", "2014-03-10T12:00Z", 3),
    ["2014-03-08T06:00Z", "2014-03-09T06:00Z", "2014-03-10T05:00Z"].map(at),
  );
  assert.deepEqual(
    ticks("2013-11-15", "2014-08-15", 4),
    ["2014-01-01T06:00Z", "2014-04-01T05:00Z", "2014-07-01T05:00Z"].map(at),
  );
});

test("an axis reaches below zero if the values do", () => {
  assert.deepEqual(linearScale(17, {}, -4).ticks, [-5, 0, 5, 10, 15, 20]);
  assert.deepEqual(linearScale(0, {}, -9).ticks, [-10, -8, -6, -4, -2, 0]);
});

test("series share an axis only if they surely have one unit", () => {
  const axes = [
    { name: "a", unit: "bytes" },
    { name: "b", unit: "bytes" },
    { name: "c", unit: "bytes", per_seconds: 1 },
    { name: "d", unit: "bytes", per_seconds: 60 },
    { name: "e", unit: "operations" },
    { name: "f", unit: null },
    { name: "f", unit: null },
    { name: "g", unit: null },
  ].map(axisOf);
  assert.deepEqual(
    axes.map((it) => axes.indexOf(it)),
    [0, 0, 2, 2, 4, 5, 5, 7],
  );
});

test("lines are named by what tells them apart", () => {
  const named = (name, disk) => ({ name, tags: { disk, host: "a" } });
  assert.deepEqual(contrast([named("io.latency.p50", "sda"), named("io.latency.p99", "sdb")]), {
    stem: "io.latency",
    shared: ["host=a"],
    differing: ["name", "disk"],
    names: ["p50 sda", "p99 sdb"],
  });
});

test("a whole pan is one step back, and no window starts before 1970", () => {
  const timeline = new LongTimeline();
  timeline.advance(10_000);
  timeline.reset({ span: 1000 });
  for (const seconds of [-100, -100, -50_000]) timeline.pan(seconds);
  assert.deepEqual(timeline.window, { start: 0, end: 1000 });
  timeline.zoom(1e6);
  assert.deepEqual(timeline.window, { start: 0, end: 10_000 });
  timeline.back();
  timeline.back();
  assert.deepEqual([timeline.period, timeline.canGoBack], [{ span: 1000, end: undefined }, false]);
});

test("a view of history survives its URL, and a damaged one loses what is damaged", () => {
  const look = { ...PLAIN, keys: ["7"], mode: "isolate", scale: "log", bare: true, sort: "max" };
  const view = {
    period: { span: 60, end: 1_400_000_000 },
    series: ["7", "12"],
    search: "a&chart=b",
    query: 'get a+b\nwhere c = "#%2C"',
    looks: new Map([["bytes/s", look]]),
  };
  assert.deepEqual(readHistoryAddress(writeHistoryAddress({ view: "history", ...view })), view);
  const damaged = readHistoryAddress("#view=history&span=x&series=../ca,3,3,,-1");
  assert.deepEqual([damaged.period.span, damaged.series], [undefined, ["3"]]);
});

test("the first queries of an archive ask only what its rollups can answer", () => {
  const needingEveryPoint = (isArchived) =>
    startersFor(
      { type: "a", value: { name: "value" }, fields: [], isArchived, peak: 9 },
      2e9,
    ).filter((it) => /(percentile|histogram)\(values/.test(it.query)).length;
  assert.deepEqual([needingEveryPoint(false), needingEveryPoint(true)], [2, 0]);
});
