// Starts processes to measure, and writes the questions that see only them.

import { spawn } from "node:child_process";
import { once } from "node:events";
import { fileURLToPath } from "node:url";
import { atEnd } from "./cleanup.js";

export const TAG = "<img src=x>";
export const FORMULA = '=SUM(1,"2")';

/** See worker.js for the kinds. The `predicate` matches the worker's own calls and no others. */
export async function startWorker(t, kind, name) {
  const args = [fileURLToPath(new URL("worker.js", import.meta.url)), kind, name];
  const child = spawn(process.execPath, args, { stdio: ["pipe", "pipe", "inherit"] });
  atEnd(t, () => child.kill());
  await once(child.stdout, "data");
  const syscall = kind === "slow" ? "futex" : "getppid";
  return {
    pid: String(child.pid),
    predicate: { and: [{ eq: ["pid", String(child.pid)] }, { eq: ["syscall", syscall] }] },
    call: (times) => child.stdin.write(`${times}\n`),
  };
}

/** Two bands of latency, far apart: many quick calls by TAG, and fewer slow ones by FORMULA. */
export async function startTwoBands(t) {
  const [quick, slow] = await Promise.all([
    startWorker(t, "quick", TAG),
    startWorker(t, "slow", FORMULA),
  ]);
  return { quick, slow, predicate: { or: [quick.predicate, slow.predicate] } };
}

/** The fragment of a URL that shows the system calls that match, once for each decomposition. */
export function syscallCharts(predicate, ...decompositions) {
  const where = encodeURIComponent(JSON.stringify(predicate));
  const chart = (by) => `&metric=syscall.syscalls${by && `&by=${by}`}&where=${where}`;
  return `#span=60${decompositions.map(chart).join("")}`;
}
