// A process to be measured. It takes the name that it is given, and ends with its standard input.
//
//   quick  calls getppid all the time
//   slow   sleeps in futex for 20 ms at a time
//   told   calls getppid as often as each line of its input says

import { createInterface } from "node:readline";

const [kind, name] = process.argv.slice(2);
process.title = name;

function callGetppid(times) {
  for (let n = 0; n < times; n++) Reflect.get(process, "ppid");
}

const never = new Int32Array(new SharedArrayBuffer(4));
if (kind === "quick") setInterval(() => callGetppid(40), 20);
if (kind === "slow") setInterval(() => Atomics.wait(never, 0, 0, 20), 1);

const input = createInterface({ input: process.stdin });
input.on("line", (line) => callGetppid(Number(line)));
input.on("close", () => process.exit());
console.log("ready");
