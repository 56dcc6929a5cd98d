// One Chromium for a file of tests, and what they all ask of a page.

import assert from "node:assert/strict";
import { after, test } from "node:test";
import { chromium } from "playwright-core";

/** Only a failing test waits this long. */
const PATIENCE = 120_000;

const browser = await chromium.launch({
  executablePath: process.env.CHROMIUM,
  args: ["--disable-gpu", "--disable-quic"],
});
after(() => browser.close());

/** A test on a laptop's screen. It also fails if the script throws, or breaks the page's policy. */
export function visit(name, steps, options = {}) {
  test(name, async () => {
    const page = await browser.newPage({ viewport: { width: 1280, height: 720 }, ...options });
    const faults = [];
    page.setDefaultTimeout(PATIENCE);
    page.on("pageerror", (error) => faults.push(error.message));
    page.on("console", (message) => {
      if (message.text().includes("Content Security Policy")) faults.push(message.text());
    });
    try {
      await steps(page);
    } finally {
      await page.close();
      assert.deepEqual(faults, []);
    }
  });
}

/** The texts of the visible parts that match. */
export function texts(page, selector) {
  return page.locator(selector).filter({ visible: true }).allTextContents();
}

/** Waits until a visible part that matches has these words. */
export function sees(page, selector, hasText) {
  return page.locator(selector, { hasText }).filter({ visible: true }).first().waitFor();
}

/** The pointer goes to the part's middle, even where a text area lies over it. */
export async function pointAt(page, part) {
  const { x, y, width, height } = await part.boundingBox();
  await page.mouse.move(x + width / 2, y + height / 2);
}

export async function clickArrow(page, from, to) {
  await pointAt(page, page.locator(`.stage [data-from="${from}"][data-to="${to}"] .label`));
  await page.mouse.down();
  await page.mouse.up();
}

export function litEvents(page) {
  return page
    .locator(".stage .event.lit")
    .evaluateAll((events) => events.map((event) => event.dataset.event));
}

/** Presses Tab until the focus is on a part that matches. */
export async function tabTo(page, selector) {
  for (let presses = 0; presses < 100; presses += 1) {
    await page.keyboard.press("Tab");
    if (await page.evaluate((wanted) => document.activeElement.matches(wanted), selector)) return;
  }
  assert.fail(`Tab never reaches ${selector}`);
}
