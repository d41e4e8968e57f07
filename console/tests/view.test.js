// The state of the view: its URL, its timeline, its clock, and the question that a selection asks.

import assert from "node:assert/strict";
import { test } from "node:test";
import { ServerClock } from "../page/api/clock.js";
import { readAddress, writeAddress } from "../page/model/address.js";
import { PLAIN } from "../page/model/look.js";
import { narrow } from "../page/model/question.js";
import { Timeline } from "../page/model/timeline.js";

const METRIC = {
  fields: [
    { name: "execname", numeric: false },
    { name: "latency", numeric: true },
  ],
};
const QUESTION = {
  metric: "disk.physio_ops",
  decomposition: ["execname", "latency"],
  predicate: { eq: ["disk", "a&b=#c"] },
  granularity: 5,
};

test("a view survives its URL", () => {
  const look = {
    keys: ["a,b", "", "%2C&metric=x"],
    mode: "exclude",
    range: { from: 1000, to: Infinity },
    during: { start: 50, end: 60 },
    scale: "linear",
    tinted: true,
    percentiles: false,
    sort: "-mean",
  };
  const view = { span: 300, end: 1_800_000_000, charts: [{ question: QUESTION, id: "7", look }] };
  assert.deepEqual(readAddress(`#${writeAddress(view)}`), view);
});

test("a damaged URL loses what is damaged, and never widens a question", () => {
  const view = readAddress(
    '#span=-4&metric=a.b&where={"eq":&metric=a.b&where={"and":[null]}&metric=c.d&id=../x&range=9,1',
  );
  assert.equal(view.span, undefined);
  assert.deepEqual(
    view.charts.map((it) => [it.question.metric, it.id, it.look.range]),
    [["c.d", undefined, undefined]],
  );
  assert.equal(readAddress("&metric=a.b".repeat(100)).charts.length, 16);
});

test("a selection narrows the predicate", () => {
  const added = (look) => narrow(QUESTION, METRIC, { ...PLAIN, ...look })?.predicate.and.slice(1);
  const each = (operator) => ["a", "b"].map((it) => ({ [operator]: ["execname", it] }));
  assert.deepEqual(added({ keys: ["a", "b"] }), [{ or: each("eq") }]);
  assert.deepEqual(added({ keys: ["a", "b"], mode: "exclude" }), each("ne"));
  assert.deepEqual(added({ range: { from: 10, to: 20 } }), [
    { ge: ["latency", 10] },
    { lt: ["latency", 20] },
  ]);
  assert.deepEqual(added({ range: { from: 10, to: Infinity } }), [{ ge: ["latency", 10] }]);
  assert.equal(added({ keys: ["(other)"] }), undefined);
});

test("zooming keeps its anchor in place, and panning past the present goes live", () => {
  const timeline = new Timeline();
  timeline.advance(1000);
  timeline.show(100);
  timeline.zoom(0.5, 920);
  timeline.advance(1005);
  assert.deepEqual(timeline.window, { start: 910, end: 960 });
  timeline.pan(60);
  timeline.advance(1010);
  assert.deepEqual(timeline.window, { start: 960, end: 1010 });
});

test("the clock closes in on the server's from below, and follows it when it steps back", () => {
  const clock = new ServerClock();
  clock.observe(5000, 0.5, 0.75);
  clock.observe(5001, 1, 1.25);
  clock.observe(5001, 1.5, 1.75);
  assert.equal(clock.now(2.25), 5002);
  clock.observe(4000, 3, 3.25);
  assert.equal(clock.now(3.25), 4000);
});
