// Opens the console in Chromium, and fails the test if the page misbehaves in any way.

import assert from "node:assert/strict";
import { existsSync, readFileSync } from "node:fs";
import { delimiter, join } from "node:path";

import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { chromium } from "playwright-core";
import { atEnd } from "./cleanup.js";

/** No test measures time. This only keeps a broken one from hanging. */
const PATIENCE_MS = 60_000;

const POLICY =
  "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self' blob:; " +
  "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; " +
  "require-trusted-types-for 'script'";

function launch() {
  const candidates = process.env.PATH.split(delimiter).map((it) => join(it, "chromium"));
  const executablePath = candidates.find((it) => existsSync(it));
  assert.ok(executablePath, "chromium is not on PATH");
  return chromium.launch({ executablePath, args: ["--disable-gpu", "--disable-quic"] });
}

/** Lets the page be edited without building the binary again. */
async function serveFromDisk(context) {
  await context.route("**/console/**", async (route) => {
    const file = new URL(route.request().url()).pathname.slice("/console/".length) || "index.html";
    const path = fileURLToPath(new URL(`../../page/${file}`, import.meta.url));
    // Only the server can mark a page that another site led to, so it serves one that is unedited.
    if (file === "index.html") {
      const built = await (await route.fetch()).text();
      if (built === readFileSync(path, "utf8")) return route.continue();
    }
    return route.fulfill({ path, headers: { "Content-Security-Policy": POLICY } });
  });
}

/** `prepare` gets the page before it loads. Other options are those of Playwright's context. */
export async function openConsole(t, server, fragment = "", { prepare, ...options } = {}) {
  const browser = await launch();
  atEnd(t, () => browser.close());
  const context = await browser.newContext({
    viewport: { width: 1280, height: 1000 },
    reducedMotion: "reduce",
    ...options,
  });
  context.setDefaultTimeout(PATIENCE_MS);
  if (process.env.CONSOLE_FROM_DISK === "1") await serveFromDisk(context);

  const faults = [];
  const page = await context.newPage();
  page.on("pageerror", (error) => faults.push(error.stack));
  page.on("console", (message) => {
    // The browser logs each refused request, and tests provoke those. Policy violations are errors.
    const refusal = message.text().startsWith("Failed to load resource");
    if (message.type() === "error" && !refusal) faults.push(message.text());
  });
  page.on("request", (request) => {
    if (new URL(request.url()).origin !== server.url) faults.push(`requested ${request.url()}`);
  });
  atEnd(t, () => assert.deepEqual(faults, []));
  await prepare?.(page);
  const response = await page.goto(`${server.url}/console/${fragment}`);
  assert.equal(response.headers()["content-security-policy"], POLICY);
  return page;
}

/** Repeats a check until it passes, and gives what it returns. */
export async function eventually(check) {
  const deadline = performance.now() + PATIENCE_MS;
  for (;;) {
    try {
      return await check();
    } catch (error) {
      if (performance.now() > deadline) throw error;
      await sleep(100);
    }
  }
}

export async function signIn(page, token) {
  await page.getByLabel("Token").fill(token);
  await page.getByRole("button", { name: "Sign in" }).click();
}
