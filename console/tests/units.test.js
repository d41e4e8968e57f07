// Amounts and predicates as text.

import assert from "node:assert/strict";
import { test } from "node:test";
import { parseAmount } from "../page/model/amount.js";
import { Mistake, parsePredicate } from "../page/model/predicate-parser.js";
import { printPredicate } from "../page/model/predicate.js";
import { COUNT, format, formatInFull, SECONDS } from "../page/model/units.js";

const TIME = { abbr: "s", base: 10, power: -9 };
const SIZE = { abbr: "B", base: 2 };
const FIELDS = [
  { name: "execname", numeric: false, unit: {} },
  { name: "latency", numeric: true, unit: TIME },
  { name: "size", numeric: true, unit: SIZE },
];

test("amounts are shown in human units", () => {
  for (const [amount, unit, text] of [
    [140, TIME, "140 ns"],
    [53_000, TIME, "53 µs"],
    [999_999, TIME, "1 ms"],
    [1e11, TIME, "100 s"],
    [250, { abbr: "s", base: 10, power: -3 }, "250 ms"],
    [600, SECONDS, "10 min"],
    [1023, SIZE, "1023 B"],
    [1.5 * 2 ** 20, SIZE, "1.5 MiB"],
    [12_345, COUNT, "12.3k"],
    [0.256, COUNT, "0.26"],
    [40, { abbr: "%" }, "40%"],
  ]) {
    assert.equal(format(amount, unit), text);
  }
});

test("a plain number is written out in full, and one with a unit is not", () => {
  for (const [amount, unit, text] of [
    [1589, COUNT, "1,589"],
    [-23_766_495_232.4, COUNT, "−23,766,495,232"],
    [999.99, COUNT, "1,000"],
    [12.3456, COUNT, "12.35"],
    [0.9987, COUNT, "0.9987"],
    [1.5e100, COUNT, "1.500e+100"],
    [1589, TIME, "1.589 µs"],
  ]) {
    assert.equal(formatInFull(amount, unit, 4), text);
  }
});

test("amounts are read with or without a unit, but not with a foreign one", () => {
  for (const [text, unit, amount] of [
    ["1.1us", TIME, 1100],
    ["2 ms", TIME, 2_000_000],
    ["77", TIME, 77],
    ["4KiB", SIZE, 4096],
    ["10m", SECONDS, 600],
    ["4KiB", TIME, undefined],
    ["soon", SECONDS, undefined],
  ]) {
    assert.equal(parseAmount(text, unit), amount, text);
  }
});

test("and binds tighter than or, and parentheses tighter still", () => {
  const [a, b, c] = [{ eq: ["execname", "a"] }, { gt: ["latency", 1e6] }, { le: ["size", 4096] }];
  const parse = (text) => parsePredicate(text, FIELDS);
  assert.deepEqual(parse('execname == "a" or latency > 1ms and size <= 4KiB'), {
    or: [a, { and: [b, c] }],
  });
  assert.deepEqual(parse("(execname=a || latency>1ms) AND size<=4096"), {
    and: [{ or: [a, b] }, c],
  });
  assert.deepEqual(parse("  "), {});
});

test("a printed predicate reads back the same", () => {
  const names = { or: [{ eq: ["execname", 'a "b" \\x1b and'] }, { ne: ["execname", ""] }] };
  const predicate = { and: [names, { ge: ["latency", 1_234_567] }, { lt: ["size", 4100] }] };
  assert.deepEqual(parsePredicate(printPredicate(predicate, FIELDS), FIELDS), predicate);
});

test("a mistake points at its place", () => {
  for (const [text, place, message] of [
    ["size > 1 and latncy > 1ms", "latncy", /Did you mean latency/],
    ["execname > 3", ">", /one of == !=$/],
    ["latency > 4KiB", "4KiB", /such as 10/],
    ['execname == "open', '"', /not closed/],
    ["size > 1 size < 9", "size", /“and” or “or”/],
    ["(size > 1", "", /closing parenthesis/],
  ]) {
    const check = (it) =>
      it instanceof Mistake && text.slice(it.start, it.end) === place && message.test(it.message);
    assert.throws(() => parsePredicate(text, FIELDS), check, text);
  }
});
