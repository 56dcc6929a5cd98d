// `fencepost serve`.

import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { once } from "node:events";
import { createInterface } from "node:readline";
import { after } from "node:test";
import { clickArrow, litEvents, pointAt, sees, tabTo, texts, visit } from "./browser.js";

const server = spawn(process.env.FENCEPOST, ["serve", "--port", "0", "--timeout", "120"]);
after(() => server.kill());
process.on("exit", () => server.kill());
const [address] = await once(createInterface(server.stdout), "line");

/** Waits until the page has caught up with the last change, and has this verdict. */
async function answers(page, verdict) {
  await page.locator('#states[aria-busy="false"]').waitFor({ state: "attached" });
  assert.match((await texts(page, ".verdict")).join(), verdict);
}

async function open(page, example) {
  await page.goto(address);
  await answers(page, /MP\+rel\+acq: forbidden under armv8/);
  if (example) await page.selectOption("#example", example);
}

/** Selects the first `old` in an editor, and types over it. */
async function retype(page, editor, old, words) {
  await page.locator(editor).evaluate((area, old) => {
    const start = area.value.indexOf(old);
    if (start < 0) throw new Error(`there is no ${old}`);
    area.focus();
    area.setSelectionRange(start, start + old.length);
  }, old);
  await page.keyboard.type(words);
}

visit("the verdict, the states and the reason follow the typing", async (page) => {
  await open(page);
  assert.equal((await texts(page, "#states li")).length, 3);
  await retype(page, "#test", "LDAR", "LDR");
  await answers(page, /allowed under armv8/);
  assert.equal((await texts(page, "#states li")).length, 4);
  assert.match((await texts(page, "#states .outcome")).join(), /1:X0=1 1:X1=0/);
  await pointAt(page, page.locator(".test .line > span", { hasText: "LDR W0" }));
  assert.deepEqual(await litEvents(page), ["P1.1"]);

  await page.fill("#test", "HSA none\nP1 { STORE x, 1 }\nfilter x = 2\nexists x = 1\n");
  await answers(page, /forbidden under hsa-obs/);
  await sees(page, ".warnings", "no execution of this test ends and passes the filter");
});

visit("errors are marked in place", async (page) => {
  await open(page, "MP");
  await retype(page, "#test", "Message", "Naïve 🙂 <img src=x>");
  await retype(page, "#test", "LOAD R2", "LAOD R2");
  await answers(page, /^error: /);
  assert.deepEqual(await texts(page, ".test .fault"), ["LAOD R2, data"]);
  assert.equal(await page.locator("img").count(), 0);
  await page.click(".place");
  await page.keyboard.type("LOAD R2, data");
  await answers(page, /MP: allowed/);
  assert.deepEqual(await texts(page, ".fault"), []);

  await page.selectOption("#model", "sc");
  await answers(page, /forbidden under sc/);
  await retype(page, "#cat", "acyclic", "(* é *) acyclic nonesuch |");
  await answers(page, /^error: .*nonesuch/);
  assert.deepEqual(await texts(page, ".model .fault"), ["nonesuch"]);
});

visit("the model can be edited, and its rules and clauses switched off", async (page) => {
  await open(page);
  await page.uncheck('#switches [value="external"]');
  await answers(page, /allowed under armv8 without external/);
  await page.check('#switches [value="external"]');
  await page.click("#switches summary");
  await page.uncheck('#switches [value="bob"]');
  await answers(page, /allowed under armv8 without bob/);
  await page.check('#switches [value="bob"]');
  await answers(page, /forbidden/);

  await clickArrow(page, "P0.2", "P0.4");
  assert.match((await texts(page, ".model .clause")).join(""), /\[M\] ; po ; \[L\]/);
  await retype(page, "#cat", "[M] ; po ; [L]", "[R] ; po ; [L]");
  await answers(page, /allowed under edited.cat/);
  await page.click("text=Discard edits");
  await answers(page, /forbidden under armv8/);
  assert.match(await page.inputValue("#cat"), /\[M\] ; po ; \[L\]/);
});

visit("one click repairs a test, and another undoes it", async (page) => {
  await open(page, "aarch64/MP");
  await answers(page, /MP: allowed/);
  const before = await page.inputValue("#test");
  for (const undo of [() => page.click("#undo"), () => page.press("#test", "ControlOrMeta+z")]) {
    await page.click("#repair");
    await sees(page, "#note", "repaired under armv8");
    await answers(page, /MP: forbidden/);
    await undo();
    await answers(page, /MP: allowed/);
    assert.equal(await page.inputValue("#test"), before);
  }
  await page.fill("#test", "HSA plain\nP1 { STORE x, 1 }\nexists x = 1\n");
  await page.click("#repair");
  await sees(page, "#note", "no repair exists");
});

visit("the address holds the test, the model's text and the switches", async (page) => {
  await open(page, "x86/SB+mfences");
  await page.selectOption("#model", "sc");
  await answers(page, /forbidden under sc/);
  await retype(page, "#test", "SB+mfences", "50%+&#é");
  await retype(page, "#cat", "acyclic", "empty 0 as spare\nacyclic");
  await answers(page, /forbidden under edited.cat/);
  await page.uncheck('#switches [value="spare"]');
  const verdict = /^50%\+&#é: forbidden under edited.cat without spare/;
  await answers(page, verdict);
  const texts = () => Promise.all([page.inputValue("#test"), page.inputValue("#cat")]);
  const [shared, before] = [await page.evaluate(() => location.href), await texts()];

  await page.goto("about:blank");
  await page.goto(shared);
  await answers(page, verdict);
  assert.deepEqual(await texts(), before);

  await page.selectOption("#example", "MP");
  await answers(page, /^MP: allowed under hsa-obs/);
  await page.goBack();
  await sees(page, ".verdict", verdict);
});

visit("it works by keyboard alone", async (page) => {
  await open(page);
  await tabTo(page, "#example");
  for (let presses = 0; (await page.inputValue("#example")) !== "aarch64/MP"; presses += 1) {
    assert.ok(presses < 50, "the arrow key never reaches the example");
    await page.keyboard.press("ArrowUp");
  }
  await answers(page, /^MP: allowed/);
  await tabTo(page, "#repair");
  await page.keyboard.press("Enter");
  await sees(page, "#note", "repaired");
  await answers(page, /^MP: forbidden/);
  await tabTo(page, '#switches [value="external"]');
  await page.keyboard.press("Space");
  await answers(page, /allowed under armv8 without external/);
  await page.keyboard.press("Space");
  await answers(page, /^MP: forbidden/);
  await tabTo(page, ".stage .event");
  assert.equal((await texts(page, ".test .lit")).length, 1);
});

visit(
  "it fits a laptop's screen, in dark and in light",
  async (page) => {
    await open(page, "power/IRIW+syncs");
    await answers(page, /IRIW\+syncs: forbidden/);
    for (const part of ["#test", "#switches", ".verdict", ".stage svg", ".row", "#states"]) {
      const { x, y, width, height } = await page.locator(part).first().boundingBox();
      assert.ok(y + height <= 720 && (part === "#test" || x + width <= 1280), part);
    }
    const brightness = (selector, property) =>
      page.$eval(
        selector,
        (part, name) => Number(getComputedStyle(part)[name].match(/\d+/)[0]),
        property,
      );
    const isDark = async () => [
      (await brightness("body", "backgroundColor")) < 128,
      (await brightness(".stage .label", "fill")) < 128,
      (await brightness(".stage .event text", "fill")) > 128,
    ];
    assert.deepEqual(await isDark(), [true, true, true]);
    await page.click("#theme");
    assert.deepEqual(await isDark(), [false, false, false]);
  },
  { colorScheme: "dark" },
);

visit("a refusal is shown, and the page goes on", async (page) => {
  await open(page);
  const before = await page.inputValue("#test");
  await page.fill("#test", `${before}(* ${"long ".repeat(110_000)} *)`);
  await answers(page, /^error: .*limit of 512 KB/);
  await page.fill("#test", before);
  await answers(page, /forbidden/);
});
