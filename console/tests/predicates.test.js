// The predicate box takes the language of the command line's `--where`.

import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { test } from "node:test";
import { parseAmount } from "../page/model/amount.js";
import { Mistake, parsePredicate } from "../page/model/predicate-parser.js";
import { COUNT, SECONDS } from "../page/model/units.js";

const TIME = { abbr: "s", base: 10, power: -9 };
const SIZE = { abbr: "B", base: 2 };
const FIELDS = [
  ...["execname", "pid", "errno"].map((name) => ({ name, numeric: false, unit: {} })),
  { name: "latency", numeric: true, unit: TIME },
  { name: "size", numeric: true, unit: SIZE },
  { name: "bytes_read", numeric: true, unit: SIZE },
];
const SLOW_POSTGRES = { and: [{ eq: ["execname", "postgres"] }, { gt: ["latency", 1_000_000] }] };

const read = (text) => parsePredicate(text, FIELDS);
const pid = (operator, value) => ({ [operator]: ["pid", value] });

test("the examples in the command line's manual mean the same here", () => {
  const manual = readFileSync(new URL("../../docs/cli.md", import.meta.url), "utf8");
  for (const [text, meant] of [
    ['execname == "postgres" and latency > 1ms', SLOW_POSTGRES],
    [
      "pid in (812, 813) && !(errno = 0 || size < 4k)",
      {
        and: [
          { or: [pid("eq", "812"), pid("eq", "813")] },
          { ne: ["errno", "0"] },
          { ge: ["size", 4096] },
        ],
      },
    ],
  ]) {
    assert.ok(manual.includes(`--where '${text}'`), text);
    assert.deepEqual(read(text), meant);
    assert.deepEqual(read(`'${text}'`), meant);
  }
});

test("every way to type a predicate gives the same JSON", () => {
  for (const text of [
    "execname=postgres&&latency>1000us",
    "ExecName = 'postgres' AND Latency > 1 MS",
    'execname == “postgres" and latency > 1000µs',
    "execname is‘postgres’ & 'latency' gt '1 millisecond'",
    "(execname\u00a0=== «postgres»)\n\tand not latency ≤ 1e6",
    "!(execname <> `postgres` | latency <= 0.001s)",
    "not not (not execname is not postgres and latency > 1_000_000)",
    "“execname in (postgres) and latency > 1ms”",
    ` ${JSON.stringify(SLOW_POSTGRES)}`,
  ]) {
    assert.deepEqual(read(text), SLOW_POSTGRES, text);
  }
});

test("each operator has all its spellings, and its opposite under not", () => {
  for (const [operator, opposite, spellings] of [
    ["eq", "ne", "==,=,===,is,eq"],
    ["ne", "eq", "!=,<>,!==,≠,is not,NE"],
    ["lt", "ge", "<,lt"],
    ["le", "gt", "<=,=<,≤,le"],
    ["gt", "le", ">,gt"],
    ["ge", "lt", ">=,=>,≥,ge"],
  ]) {
    for (const it of spellings.split(",")) {
      assert.deepEqual(read(`size ${it} 1`), { [operator]: ["size", 1] }, it);
      assert.deepEqual(read(`not size ${it} 1`), { [opposite]: ["size", 1] }, it);
    }
  }
});

test("lists expand, and not binds tighter than and", () => {
  const [either, neither] = [
    { or: [pid("eq", "1"), pid("eq", "2")] },
    { and: [pid("ne", "1"), pid("ne", "2")] },
  ];
  for (const [text, meant] of [
    ["pid in(1,2)", either],
    ["pid not in (1, '2')", neither],
    ["!pid in (1, 2)", neither],
    ["not pid not in (1, 2)", either],
    ["not (pid != 1 and pid != 2)", either],
    ["not pid = 1 and pid != 2", neither],
    ["Bytes-Read in (4 kB,1)", { or: [{ eq: ["bytes_read", 4096] }, { eq: ["bytes_read", 1] }] }],
  ]) {
    assert.deepEqual(read(text), meant, text);
  }
});

test("every spelling of an amount is the same number", () => {
  for (const [unit, meant, spellings] of [
    [TIME, 1_100_000, "1.1ms|1100us|1100µs|1100μs|1.1 MS| 1_100_000 |1.1e6|.0011s|1ms100usec"],
    [{ ...TIME, power: -3 }, 0.5, "0.5|500us"],
    [SECONDS, 5400, "5400|90m|1h30m|1 hour 30 minutes|1.5H"],
    [SECONDS, 372 * 86400, "1y1w|372 days"],
    [SIZE, 4096, "4096|4096B|4k|4K|4KiB|4 kib|4kB|4096 bytes"],
    [SIZE, 2 ** 50, "1PiB|1024t"],
    [{ abbr: "%" }, 80, "80|80%|80 percent"],
    [COUNT, 2500, "2500|2.5k|.0025M"],
    [TIME, undefined, "|-|.|_|ms|1h30|1,5ms|1.2.3s|1 2|4k|1e999"],
  ]) {
    for (const it of spellings.split("|")) assert.equal(parseAmount(it, unit), meant, it);
  }
});

test("names keep their signs and the server's escapes, with quotes or without", () => {
  for (const [text, meant] of [
    ["kworker/0:1-events", "kworker/0:1-events"],
    ["‘Web Content’", "Web Content"],
    [String.raw`"a\"b\x0a"`, String.raw`a"b\x0a`],
    [String.raw`'it\'s'`, "it's"],
    [String.raw`'a\\b'`, String.raw`a\\b`],
    // The command line refuses these, or for the last keeps both backslashes.
    ...["a,b", "ng*", "and", "it’s", "a≠b"].map((it) => [it, it]),
    [String.raw`'a\'`, "a\\"],
    [String.raw`"a\\b"`, String.raw`a\b`],
  ]) {
    assert.deepEqual(
      read(`execname = ${text} or pid = '1'`),
      { or: [{ eq: ["execname", meant] }, pid("eq", "1")] },
      text,
    );
  }
  assert.deepEqual(read("latency > -1ms"), { gt: ["latency", -1_000_000] });
});

test("a mistake in the wider language points at its place", () => {
  for (const [text, place, message] of [
    ["pid == 1 and latncy > 1ms", "latncy", /Did you mean latency/],
    ["“pdi = 1”", "pdi", /Did you mean pid/],
    ["pid lt 5", "lt", /one of == !=$/],
    ["pid not 5", "5", /not in/],
    ["pid in 5", "5", /a list/],
    ["pid in (1 2)", "2", /a comma/],
    ["pid in (1,)", ")", /a value/],
    ["latency > 1 milisecond", "1 milisecond", /an amount/],
    ["size > 1,000", "1,000", /an amount/],
    ["execname = “sh", "“", /not closed/],
    ["not", "", /name of a field/],
    ['{"eq": ', '{"eq": ', /not JSON/],
    ['{"not": []}', '{"not": []}', /predicate of the API/],
    ["(".repeat(9999), "(", /too many/],
  ]) {
    const check = (it) =>
      it instanceof Mistake && text.slice(it.start, it.end) === place && message.test(it.message);
    assert.throws(() => read(text), check, text);
  }
});
