// What is computed from values: columns, rows, bands, percentiles and CSV.

import assert from "node:assert/strict";
import { test } from "node:test";
import { toCsv } from "../page/model/csv.js";
import { bandAround, percentile } from "../page/model/distribution.js";
import { cutRows } from "../page/model/rows.js";
import { columnsOf, readSlot } from "../page/model/slot.js";
import { tallyKeys } from "../page/model/tally.js";

function slot(start, value, more) {
  return readSlot(
    { value, start_time: start, duration: 1, nsources: 1, minreporting: 1, ...more },
    0,
  );
}

function source(...slots) {
  return { step: 1, since: slots[0].start, at: (time) => slots.find((it) => it.start === time) };
}

/** The bucket of an amount, from the API's "two significant digits". */
function bucket(amount, count = 1) {
  const width = 10 ** Math.max(0, String(amount).length - 2);
  const from = amount - (amount % width);
  return { from, to: from + width, count };
}

test("a zero, a gap and a slot that is still to come are three different things", () => {
  const slots = [
    slot(10, 0),
    slot(11, 0, { minreporting: 0 }),
    slot(12, 5, { nsources: 3, minreporting: 2 }),
  ];
  const columns = columnsOf(source(...slots), { start: 9, end: 14 }, 100);
  assert.deepEqual(
    columns.map((it) => [it.slots.length, it.awaited, it.doubt]),
    [
      [0, false, ""],
      [1, false, ""],
      [0, false, ""],
      [1, false, "Missing hosts: 2 of 3 reported"],
      [0, true, ""],
    ],
  );
});

test("a column of several slots does not hide a gap among them", () => {
  const slots = [slot(10, 4, { dropped: 2 }), slot(11, 0, { minreporting: 0 })];
  const [column] = columnsOf(source(...slots), { start: 10, end: 12 }, 1);
  assert.deepEqual(
    [column.slots.length, column.dropped, column.doubt],
    [1, 2, "Only partly measured"],
  );
});

test("no row splits a bucket, and no event falls off the axis", () => {
  for (const amounts of [
    [0, 3, 140, 53_000, 9_900_000_000],
    [4096],
    [7, 8],
    [0],
    [990, 1000, 88_000],
  ]) {
    for (const unit of [{ base: 10, power: -9 }, { base: 2 }]) {
      for (const kind of ["log", "linear"]) {
        const buckets = amounts.map((it, n) => bucket(it, n === 0 ? 1000 : 1));
        const { edges, heights, count } = cutRows(buckets, unit, kind);
        for (const edge of edges.slice(0, -1)) assert.equal(bucket(edge).from, edge);
        assert.ok(heights.every((it) => it > 0));
        assert.equal(
          count(buckets).reduce((a, b) => a + b),
          999 + amounts.length,
        );
      }
    }
  }
});

test("a band is the hill that was clicked, however small beside its neighbour", () => {
  const profile = [0, 900, 5000, 800, 0, 0, 0, 2, 9, 7, 8, 1, 0];
  assert.deepEqual(bandAround(profile, 3), [1, 3]);
  assert.deepEqual(bandAround(profile, 10), [7, 11]);
  assert.equal(bandAround(profile, 5), undefined);
  assert.deepEqual(bandAround([50, 90, 50, 10, 8, 10, 60, 99, 60], 1), [0, 4]);
});

test("a percentile lies in the bucket that holds it", () => {
  const buckets = [bucket(100, 98), bucket(5000, 2)];
  assert.equal(Math.floor(percentile(buckets, 0.5) / 10), 10);
  assert.equal(Math.floor(percentile(buckets, 0.99) / 100), 50);
  assert.equal(percentile([], 0.5), undefined);
});

test("a band's tally has only its own buckets, whatever the keys are called", () => {
  const value = JSON.parse(
    '{"__proto__": [[[10, 10], 5], [[200, 209], 1]], "b": [[[200, 209], 3]], "c": [[[210, 219], 9]]}',
  );
  const tallies = tallyKeys([slot(1, value), slot(2, value)], { from: 200, to: 210 });
  assert.deepEqual(
    [...tallies].map(([key, it]) => [key, it.total]),
    [
      ["b", 6],
      ["__proto__", 2],
    ],
  );
});

test("CSV disarms formulas, and tells a gap from a zero", () => {
  const keys = { "=1+1": 1, "+x": 2, "-x": 3, "@x": 4, " =x": 5, 'a,"b"': 6 };
  const slots = [slot(0, keys), slot(1, {}), slot(2, {}, { minreporting: 0 })];
  const csv = toCsv(source(...slots), { start: 0, end: 3 }, { discrete: { name: "execname" } });
  assert.deepEqual(csv.split("\r\n"), [
    "time,duration,execname,value,nsources,minreporting,dropped",
    `1970-01-01T00:00:00Z,1,"'=1+1",1,1,1,0`,
    `1970-01-01T00:00:00Z,1,"'+x",2,1,1,0`,
    `1970-01-01T00:00:00Z,1,"'-x",3,1,1,0`,
    `1970-01-01T00:00:00Z,1,"'@x",4,1,1,0`,
    `1970-01-01T00:00:00Z,1,"' =x",5,1,1,0`,
    `1970-01-01T00:00:00Z,1,"a,""b""",6,1,1,0`,
    "1970-01-01T00:00:01Z,1,,0,1,1,0",
    "1970-01-01T00:00:02Z,1,,,1,0,0",
    "",
  ]);
});
