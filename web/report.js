// The one-file page: a table to filter, a screen a test, and grids of points.

import { all, around, one } from "./dom.js";
import { View } from "./view.js";

/** @param {HTMLElement} index */
function filterTable(index) {
  const words = one(index, "#filter", HTMLInputElement);
  const rows = all(index, "#tests tbody tr");
  const apply = () => {
    const terms = words.value.toLowerCase().split(/\s+/);
    const wanted = all(index, ".filters :checked").map((box) => box.getAttribute("value") ?? "");
    for (const row of rows) {
      const text = [...row.children].map((cell) => cell.textContent.toLowerCase()).join(" ");
      const tallies = row.dataset.tallies?.split(",") ?? [];
      const isWanted = wanted.length === 0 || wanted.some((tally) => tallies.includes(tally));
      row.classList.toggle("off", !isWanted || !terms.every((term) => text.includes(term)));
    }
    const shown = rows.filter((row) => !row.matches(".off"));
    one(index, "#matches", HTMLElement).textContent = `${shown.length} of ${rows.length}`;
  };
  index.addEventListener("input", apply);
  index.addEventListener("click", (event) => {
    if (around(event.target, "a") || getSelection()?.toString()) return;
    around(event.target, "#tests tbody tr")?.querySelector("a")?.click();
  });
  apply();
}

/** @param {string} id Points the bar's links at its neighbours among the rows that are left. */
function linkNeighbours(id) {
  const links = all(document, "#tests tr:not(.off) a").map((link) => link.getAttribute("href"));
  const at = links.indexOf(`#${id}`);
  for (const [name, step] of Object.entries({ previous: -1, next: 1 })) {
    const link = one(document, `#${name}`, HTMLElement);
    const target = at < 0 ? undefined : links[at + step];
    if (target) link.setAttribute("href", target);
    else link.removeAttribute("href");
  }
  one(document, "#steps", HTMLElement).hidden = id === "index";
}

/** @param {Event} event */
function choosePoint({ target }) {
  const sheet = around(around(target, ".grid") ?? null, ".sheet");
  if (!sheet || !(target instanceof HTMLInputElement)) return;
  for (const [at, detail] of all(sheet, ".detail").entries()) {
    detail.classList.toggle("current", at === Number(target.value));
  }
}

export function startReport() {
  const screens = all(document, ".screen");
  const index = document.getElementById("index");
  // A batch may have thousands of views, so each comes to life when it is first seen.
  const started = new Set();
  const navigate = () => {
    const left = screens.find((screen) => screen.matches(".current"));
    const shown = screens.find((screen) => `#${screen.id}` === location.hash) ?? screens[0];
    if (!shown) return;
    for (const screen of screens) screen.classList.toggle("current", screen === shown);
    const view = shown.querySelector(".view");
    if (view instanceof HTMLElement && !started.has(view)) {
      started.add(view);
      new View(view).present();
    }
    if (!index) return;
    linkNeighbours(shown.id);
    if (shown === index) all(index, `[href="#${left?.id}"]`)[0]?.focus();
    else shown.focus();
  };
  if (index) filterTable(index);
  addEventListener("hashchange", navigate);
  addEventListener("change", choosePoint);
  navigate();
}
