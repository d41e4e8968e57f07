// Signing in, and what each role is offered.

import assert from "node:assert/strict";
import { execFile } from "node:child_process";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { promisify } from "node:util";
import { openConsole, signIn } from "./harness/browser.js";
import { card } from "./harness/card.js";
import { newToken, startServer, temporaryDirectory } from "./harness/server.js";

async function guardedServer(t) {
  const file = join(temporaryDirectory(t), "tokens");
  const [admin, reader] = [newToken(file, "admin"), newToken(file, "reader")];
  const server = await startServer(t, "--tokens-file", file);
  server.token = admin;
  return { server, admin, reader };
}

test("a token opens the view in the URL, and shows up nowhere", async (t) => {
  const { server, admin } = await guardedServer(t);
  const urls = [];
  const prepare = (page) => page.on("request", (it) => urls.push(it.url()));
  const page = await openConsole(t, server, "#metric=cpu.cpus", { prepare });
  await signIn(page, "wrong");
  await page.getByText("does not know this token").waitFor();
  await signIn(page, admin);
  await card(page).measured(1);

  await card(page).choose("Show curl commands");
  const command = await page.locator("dialog pre").nth(1).textContent();
  const env = { PATH: process.env.PATH, CALOR_TOKEN: admin };
  const { stdout } = await promisify(execFile)("sh", ["-c", command], { env });
  assert.ok(JSON.parse(stdout).some((it) => it.value > 0));
  assert.ok(![page.url(), await page.content(), ...urls].some((it) => it.includes(admin)));

  await page.keyboard.press("Escape");
  await page.getByRole("button", { name: "the-admin" }).click();
  await page.getByRole("menuitem", { name: "Sign out" }).click();
  await page.getByLabel("Token").waitFor();
  assert.ok(
    !(await page.evaluate(() => JSON.stringify([sessionStorage, localStorage]))).includes(admin),
  );
});

test("a reader opens what is being measured, and is offered nothing that would be refused", async (t) => {
  const { server, reader } = await guardedServer(t);
  await server.create({ module: "cpu", stat: "cpus", decomposition: ["cpu"] });
  const methods = new Set();
  const prepare = (page) => page.on("request", (it) => methods.add(it.method()));
  const page = await openConsole(t, server, "#metric=memory.rss", { prepare });
  await signIn(page, reader);
  await card(page).shows("a reader's token cannot start it");
  await card(page).button("Close").click();

  await page.getByRole("button", { name: "#1" }).click();
  await card(page).button("cpu0").click();
  await card(page).button("Chart menu").click();
  assert.deepEqual(await page.getByRole("menuitem").allTextContents(), [
    "Save as PNG",
    "Save as CSV",
    "Show curl commands",
  ]);
  assert.equal(await page.getByRole("button", { name: /New question|more…/ }).count(), 0);
  assert.deepEqual([...methods], ["GET"]);
});

test("a customer is offered its own catalogue, and asks under its own prefix", async (t) => {
  const [config, file] = ["calor.toml", "tokens"].map((it) => join(temporaryDirectory(t), it));
  writeFileSync(config, '[customers.acme]\ncgroups = ["/calor-console-test"]\n');
  const token = newToken(file, "customer", "--customer", "acme");
  const server = await startServer(t, "--config", config, "--tokens-file", file);
  server.token = token;
  const page = await openConsole(t, server);
  await signIn(page, token);

  const { metrics } = await server.call("GET", "/ca/customers/acme");
  await page.getByText(`search all ${metrics.length} metrics`).waitFor();
  await page.getByRole("button", { name: "Which system calls are busiest?" }).click();
  await card(page).attached();
  await card(page).hoverOver(/0 syscalls/);
  assert.equal((await server.call("GET", "/ca/customers/acme/instrumentations")).length, 1);
});

test("a token that stops working leads back to the sign-in, and from there to the view", async (t) => {
  const { server, admin } = await guardedServer(t);
  const page = await openConsole(t, server, "#metric=cpu.cpus");
  await signIn(page, admin);
  await card(page).attached();

  const file = join(temporaryDirectory(t), "tokens");
  const replacement = newToken(file, "admin");
  await server.stop();
  server.args = ["--tokens-file", file];
  await server.start();
  await page.getByText("no longer accepts your token").waitFor();
  await signIn(page, replacement);
  await card(page).attached();
});
