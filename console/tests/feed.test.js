// A feed's bounds, which take more values than a test could wait for, so the server is made up.

import assert from "node:assert/strict";
import { test } from "node:test";
import { ApiError } from "../page/api/client.js";
import { Feed } from "../page/api/feed.js";

const NOW = 10_000;

function feedOf(value, mostPoints) {
  const served = [];
  const call = async (_, path) => {
    const query = new URLSearchParams(path.split("?")[1]);
    const [start, length] = [Number(query.get("start_time")), Number(query.get("ndatapoints"))];
    if (length > mostPoints) throw new ApiError("too large a reply", 409);
    const times = Array.from({ length }, (_, n) => start + n);
    served.push(...times);
    return times.map((it) => ({
      value,
      start_time: it,
      duration: 1,
      nsources: 1,
      minreporting: 1,
    }));
  };
  const instrumentation = { crtime: 0, "retention-time": 3600 };
  const binding = { id: "1", instrumentation, question: { granularity: 1 }, check() {} };
  return { feed: new Feed({ call, clock: { now: () => NOW } }, binding), served };
}

async function settle(feed, seconds) {
  for (let round = 0; round < 200; round++) await feed.sync({ start: NOW - seconds, end: NOW });
}

test("a window whose reply would be too large is fetched in parts", async () => {
  const { feed, served } = feedOf(1, 7);
  await settle(feed, 600);
  assert.deepEqual([served.length, new Set(served).size, feed.problem], [600, 600, ""]);
});

test("a window with too many values keeps the newest, and does not ask for the rest again", async () => {
  const buckets = Array.from({ length: 9999 }, (_, n) => [[n, n], 1]);
  const { feed, served } = feedOf(buckets, Infinity);
  await settle(feed, 600);
  const held = (age) => feed.at(NOW - age) !== undefined;
  assert.deepEqual([held(1), held(200), held(201), feed.crowded], [true, true, false, true]);
  assert.equal(served.length, new Set(served).size);
  await settle(feed, 60);
  assert.equal(feed.crowded, false);
});
