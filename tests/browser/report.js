// `--format html`.

import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { after } from "node:test";
import { pathToFileURL } from "node:url";
import { clickArrow, litEvents, pointAt, sees, tabTo, texts, visit } from "./browser.js";

const ARM = "litmus/aarch64/MP+rel+acq.litmus";
const folder = mkdtempSync(join(tmpdir(), "fencepost-"));
after(() => rmSync(folder, { recursive: true }));

function write(name, text) {
  writeFileSync(join(folder, name), text);
  return join(folder, name);
}

/** Opens what the command prints, and gives a list that will hold all else that is requested. */
async function open(page, ...words) {
  const run = spawnSync(process.env.FENCEPOST, [...words, "--format", "html"], { maxBuffer: 1e8 });
  const address = pathToFileURL(write("page.html", run.stdout)).href;
  const requested = [];
  page.on("request", (request) => request.url() === address || requested.push(request.url()));
  await page.goto(address);
  return requested;
}

visit("source, picture and words light each other", async (page) => {
  // Bytes and UTF-16 units part ways before the code, and one character cannot be shown.
  const test = readFileSync(ARM, "utf8").replace("A release", "Naïve 🙂 \u0007 \u202e release");
  const requested = await open(page, "explain", write("odd.litmus", test));

  await page.locator('.stage [data-event="P0.4"]').hover();
  assert.deepEqual(await texts(page, ".test .lit"), ["STLR W1,[X9]"]);
  assert.deepEqual(new Set(await texts(page, ".mention.lit")), new Set(["P0.4"]));

  await pointAt(page, page.locator(".test .line > span", { hasText: "LDAR" }));
  assert.deepEqual(await litEvents(page), ["P1.1"]);

  await page.locator('.case .mention[data-event="P1.2"]').first().hover();
  assert.deepEqual(await litEvents(page), ["P1.2"]);
  assert.deepEqual(await texts(page, ".test .lit"), ["LDR W1,[X8]"]);

  await clickArrow(page, "P0.2", "P0.4");
  assert.deepEqual(await litEvents(page), ["P0.2", "P0.4"]);
  assert.match((await texts(page, ".row.lit")).join(), /release/);
  assert.deepEqual(requested, []);
});

visit("an arrow opens its clause, or the gist of its rule", async (page) => {
  await open(page, "explain", ARM);
  await clickArrow(page, "P0.2", "P0.4");
  assert.match((await texts(page, ".model .clause")).join(""), /\[M\] ; po ; \[L\]/);
  const { y } = await page.locator(".model .clause").first().boundingBox();
  assert.ok(y > (await page.locator(".model").boundingBox()).y && y < 720);

  await open(page, "explain", "litmus/MP+fences.litmus");
  await clickArrow(page, "P1.1", "P1.3");
  assert.match((await texts(page, ".model .clause")).join(""), /^fence: accesses on either side/);
});

visit("a clause opens in the file that has it", async (page) => {
  write("order.cat", "let kept = [M] ; po ; [M]\n");
  const model = 'include "cos.cat"\ninclude "order.cat"\nacyclic kept | rf | co | fr as all\n';
  await open(page, "explain", ARM, "-m", write("mine.cat", model));
  await clickArrow(page, "P0.2", "P0.4");
  assert.deepEqual(await texts(page, ".file"), ["order.cat"]);
  assert.match((await texts(page, ".model .clause")).join(""), /\[M\] ; po ; \[M\]/);
  await page.click("text=Back to the model");
  await sees(page, ".model .line", "acyclic kept");
});

visit("relations can be hidden, and cases picked", async (page) => {
  await open(page, "explain", "litmus/spinlock.litmus");
  const shown = async () => [await texts(page, ".case"), await page.innerHTML(".stage")];
  const before = await shown();
  await page.selectOption(".picker select", { index: 1 });
  const after = await shown();
  assert.equal(after[0].length, 1);
  assert.notDeepEqual(after[0], before[0]);
  assert.notEqual(after[1], before[1]);

  await page.locator(".picker button").first().click();
  assert.deepEqual(await texts(page, ".case"), before[0]);
  const arrows = (relation) => texts(page, `.stage [data-relation="${relation}"]`);
  const [first, second] = await texts(page, ".legend .chip");
  await page.locator(".legend input").first().uncheck();
  assert.deepEqual(await arrows(first), []);
  assert.notDeepEqual(await arrows(second), []);
});

visit("the keyboard reaches an arrow and its clause", async (page) => {
  await open(page, "explain", ARM);
  await tabTo(page, ".stage .event");
  assert.deepEqual(await litEvents(page), ["P0.2"]);
  await page.keyboard.press("ArrowLeft");
  assert.equal((await litEvents(page)).length, 2);
  await tabTo(page, ".row");
  for (let rows = 0; (await texts(page, ".model .clause")).length === 0; rows += 1) {
    assert.ok(rows < 30, "no row opens a clause");
    await page.keyboard.press("ArrowDown");
    await page.keyboard.press("Enter");
  }
});

const BATCH = ["litmus/MP.litmus", "litmus/SB.litmus", ARM];
const broken = () => write("broken.litmus", "HSA broken\nP1 { STOR x, 1 }\nexists x = 1\n");

visit("a batch opens on a table that can be filtered", async (page) => {
  const endless = `HSA endless
P1 { repeat { LOAD R1, x; STORE x, R1 + 1 } until R1 = 49 }
exists x = 50`;
  await open(page, "check", ...BATCH, broken(), write("endless.litmus", endless), "--unroll", "2");
  const names = () => texts(page, "#tests tbody th");
  assert.deepEqual(await names(), ["MP", "SB", "MP+rel+acq", "broken", "endless"]);
  assert.deepEqual(await texts(page, ".view"), []);

  await page.locator("#filter").pressSequentially("mp ARMV8");
  assert.deepEqual(await names(), ["MP+rel+acq"]);
  await page.fill("#filter", "");
  await page.check('.filters [value="error"]');
  await page.check('.filters [value="unknown"]');
  assert.deepEqual(await names(), ["broken", "endless"]);

  await page.click("#tests >> text=broken");
  await sees(page, ".test .fault", "STOR");
  await page.click("#next");
  await sees(page, ".verdict", "endless: unknown");
  await page.click("#all");
  await sees(page, "#matches", "2 of 5");
});

visit(
  "with scripts off, everything can be read",
  async (page) => {
    await open(page, "explain", ...BATCH, broken());
    assert.equal((await texts(page, "#tests tbody tr")).length, 4);
    assert.equal((await texts(page, ".verdict")).length, 4);
    assert.equal((await texts(page, "svg")).length, 3);
    assert.match((await texts(page, ".test"))[2], /STLR W1/);
    assert.match((await texts(page, ".words"))[2], /P0\.4/);
    assert.deepEqual(await texts(page, ".scripted"), []);
  },
  { javaScriptEnabled: false },
);

visit(
  "choosing a point shows its test and its picture, and a test's text stays text",
  async (page) => {
    const test = readFileSync("litmus/paper.litmus", "utf8")
      .replace("HSA paper", "HSA <img/src=x>")
      .replace("// The", "// </pre></script><img src=x> The");
    const path = write("paper.litmus", test);
    for (const command of [["cover"], ["generate", "--out", join(folder, "out")]]) {
      await open(page, ...command, path);
      await sees(page, "h2", "<img/src=x>: 15 of 16");
      const claims = new Set();
      for (const point of await page.locator(".grid label").all()) {
        await point.click();
        assert.equal((await texts(page, ".detail svg")).length, 1);
        claims.add((await texts(page, ".detail pre"))[0].trim().split("\n").at(-1));
      }
      assert.equal([...claims].filter((claim) => claim.startsWith("allowed")).length, 15);
      assert.ok(claims.has("forbidden P2:R1 = 1 and P2:R2 = 0 and P3:R1 = 1 and P3:R2 = 0"));
      assert.equal(await page.locator("img").count(), 0);
    }
    await open(page, "explain", path, ARM);
    await page.click("#tests >> text=<img/src=x>");
    await sees(page, ".test .line", "</script><img src=x>");
    assert.equal(await page.locator("img").count(), 0);
  },
);

visit("a suite's coverage leads to each test's points", async (page) => {
  await open(page, "cover", "litmus/MP+fences.litmus", "litmus/SB.litmus");
  await sees(page, "h2", "2 tests under hsa-obs");
  await page.click("#tests >> text=tests fence");
  await sees(page, "h2", "MP+fences: 3 of 4 points");
});
