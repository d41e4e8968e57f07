// Runs the real binary for a test.

import assert from "node:assert/strict";
import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { atEnd } from "./cleanup.js";

const BINARY =
  process.env.CALOR_BINARY ??
  fileURLToPath(new URL("../../../target/debug/calor", import.meta.url));

export function temporaryDirectory(t) {
  const directory = mkdtempSync(join(tmpdir(), "calor-console-"));
  atEnd(t, () => rmSync(directory, { recursive: true, force: true, maxRetries: 5 }));
  return directory;
}

export function newToken(file, role, ...more) {
  const args = ["token", "new", "--tokens-file", file, "--role", role, "--name", `the-${role}`];
  return execFileSync(BINARY, [...args, ...more], { encoding: "utf8", stdio: "pipe" }).trim();
}

class Server {
  address = "127.0.0.1:0";
  /** The token of `call`. */
  token;
  #process;

  constructor(args) {
    this.args = args;
  }

  get url() {
    return `http://${this.address}`;
  }

  /** Starts again on the address that it had before, if it had one. */
  async start() {
    const args = ["serve", "--listen", this.address, "--hostname", "testhost", ...this.args];
    this.#process = spawn(BINARY, args, { stdio: ["ignore", "ignore", "pipe"] });
    this.address = await new Promise((resolve, reject) => {
      let log = "";
      this.#process.stderr.on("data", (chunk) => {
        log += chunk;
        const address = /listening on http:\/\/([\d.]+:\d+)\D/.exec(log)?.[1];
        if (address) resolve(address);
      });
      this.#process.on("error", reject);
      this.#process.on("close", () => reject(new Error(`calor serve ended:\n${log}`)));
    });
  }

  async stop() {
    if (this.#process.kill()) await once(this.#process, "exit");
  }

  async call(method, path, body) {
    const headers = { "Content-Type": "application/json", Connection: "close" };
    if (this.token) headers.Authorization = `Bearer ${this.token}`;
    const response = await fetch(this.url + path, { method, headers, body: JSON.stringify(body) });
    const text = await response.text();
    assert.ok(response.ok, `${method} ${path}: ${text}`);
    return text && JSON.parse(text);
  }

  list() {
    return this.call("GET", "/ca/instrumentations");
  }

  create(properties) {
    return this.call("POST", "/ca/instrumentations", properties);
  }
}

export async function startServer(t, ...args) {
  const server = new Server(args);
  atEnd(t, () => server.stop());
  await server.start();
  return server;
}
