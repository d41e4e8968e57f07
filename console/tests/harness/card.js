// Works a chart's card as a user does: by what it shows, with the mouse and the keyboard.

import assert from "node:assert/strict";
import { readFile } from "node:fs/promises";
import { eventually } from "./browser.js";

class Card {
  constructor(page, element) {
    this.page = page;
    this.element = element;
    this.plot = this.element.locator(".plot");
    this.tooltip = this.element.locator(".tooltip");
  }

  button(name) {
    return this.element.getByRole("button", { name, exact: typeof name === "string" });
  }

  /** Waits for a text to show anywhere on the card. */
  shows(text) {
    return this.element.getByText(text).first().waitFor();
  }

  attached() {
    return this.shows(/· #\d+/);
  }

  keys() {
    return this.element.locator(".legend tbody th").allTextContents();
  }

  /** Waits until the legend's rows are these: each a key and its figures. */
  hasLegend(expected) {
    const rows = this.element.locator(".legend tbody tr");
    return eventually(async () => assert.deepEqual(await cellsOf(rows), expected));
  }

  hasKeys(expected) {
    return eventually(async () => assert.deepEqual(await this.keys(), expected));
  }

  async choose(item) {
    await this.button("Chart menu").click();
    await this.element.getByRole("menuitem", { name: item }).click();
  }

  async download(item) {
    const [download] = await Promise.all([this.page.waitForEvent("download"), this.choose(item)]);
    return readFile(await download.path());
  }

  /** The CSV's lines after its head, each split at its commas. */
  async table() {
    const lines = String(await this.download("Save as CSV"))
      .trimEnd()
      .split("\r\n");
    return lines.slice(1).map((it) => it.split(","));
  }

  /** Waits until so many seconds in view have a value. Only for a chart with no decomposition. */
  measured(seconds) {
    return eventually(async () => {
      const values = (await this.table()).filter(([, , value]) => value !== "");
      assert.ok(values.length >= seconds);
    });
  }

  /** A place on the page, by its share of the plot's width and height. */
  async at(across, down) {
    await this.plot.scrollIntoViewIfNeeded();
    const { x, y, width, height } = await this.plot.boundingBox();
    return [x + across * width, y + down * height];
  }

  /** Moves the mouse down the newest columns until the tooltip matches, and says where. */
  hoverOver(text) {
    let attempt = 0;
    return eventually(async () => {
      const [[right, top], [, bottom]] = [await this.at(1, 0.1), await this.at(1, 0.92)];
      const x = right - 40 - 13 * (attempt++ % 5);
      for (let y = top + (attempt % 4); y < bottom; y += 4) {
        await this.page.mouse.move(x, y);
        const shown = await this.tooltip.evaluate((it) => (it.hidden ? "" : it.innerText));
        if (text.test(shown)) return { x, y, shown };
      }
      assert.fail(`no tooltip matches ${text}`);
    });
  }

  /** The picture, or with 1 what is drawn over it, as a string to compare. */
  pixels(layer = 0) {
    return this.plot
      .locator("canvas")
      .nth(layer)
      .evaluate(async (canvas) => {
        await new Promise((drawn) => requestAnimationFrame(() => requestAnimationFrame(drawn)));
        const digest = await crypto.subtle.digest(
          "SHA-1",
          new TextEncoder().encode(canvas.toDataURL()),
        );
        return new Uint8Array(digest).join();
      });
  }
}

export function card(page, place = 0) {
  return new Card(page, page.locator(".card").nth(place));
}

export function cardTitled(page, name) {
  return new Card(page, page.getByRole("region", { name, exact: true }));
}

/** The texts of some rows of a table. */
export function cellsOf(rows) {
  return rows.evaluateAll((all) => all.map((row) => [...row.cells].map((it) => it.textContent)));
}

export async function drag(page, from, to) {
  await page.mouse.move(...from);
  await page.mouse.down();
  await page.mouse.move(...to, { steps: 4 });
  await page.mouse.up();
}

export async function pause(page) {
  await page.getByRole("button", { name: "Live" }).click();
  await page.getByRole("button", { name: "Paused" }).waitFor();
}

/** The right edge of the charts, in Unix seconds. */
export async function rightEdge(page) {
  return Date.parse(await page.locator("time").getAttribute("datetime")) / 1000;
}

/** Waits until the page's own clock has gone on by so many seconds. */
export async function secondsPass(page, seconds) {
  const from = await rightEdge(page);
  await eventually(async () => assert.ok((await rightEdge(page)) >= from + seconds));
}
