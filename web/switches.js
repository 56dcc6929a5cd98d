// The live page's controls for the model: which one, its text, and what is switched off.

import { all, make, one } from "./dom.js";

/** @typedef {import("./question.js").Question} Question */

export class ModelControls {
  /** @type {string[]} */
  #without = [];
  #isEdited = false;
  #choice = one(document, "#model", HTMLSelectElement);
  #editor = one(document, "#cat", HTMLTextAreaElement);
  #switches = one(document, "#switches", HTMLElement);
  #revert = one(document, "#revert", HTMLElement);
  #edited = make("option", { hidden: true, value: "" }, "edited");
  #name = "";
  #listing;

  /**
   * @param {import("./listing.js").Listing} listing
   * @param {(how: "typed" | "switched" | "replaced") => void} changed
   */
  constructor(listing, changed) {
    this.#listing = listing;
    this.#choice.append(this.#edited);
    this.#choice.addEventListener("change", () => {
      this.set({ model: this.#choice.value, cat: null, without: [] });
      changed("replaced");
    });
    this.#revert.addEventListener("click", () => {
      this.set({ ...this.get(), cat: null });
      this.#editor.focus();
      changed("replaced");
    });
    this.#editor.addEventListener("input", () => {
      this.set({ ...this.get(), cat: this.#editor.value });
      changed("typed");
    });
    this.#switches.addEventListener("change", () => {
      const off = all(this.#switches, "input:not(:checked)");
      this.#without = off.map((box) => box.getAttribute("value") ?? "");
      changed("switched");
    });
  }

  /** @returns {Omit<Question, "test">} */
  get() {
    const cat = this.#isEdited ? this.#editor.value : null;
    return { model: this.#name, cat, without: this.#without };
  }

  /** @param {Omit<Question, "test">} chosen */
  set({ model, cat, without }) {
    this.#name = model;
    this.#without = without;
    this.#isEdited = cat !== null;
    this.#revert.hidden = cat === null;
    this.#choice.value = model;
    if (cat === null) return;
    this.#edited.selected = true;
    this.#editor.readOnly = false;
    if (cat !== this.#listing.text) this.#listing.show(cat);
  }

  /** @param {import("./question.js").ModelReply} model The one that the server used. */
  show({ name, text, is_cat, switches }) {
    if (!this.#isEdited && text !== this.#listing.text) {
      this.#listing.show(text);
      this.#listing.element.scrollTo(0, 0);
    }
    this.#editor.readOnly = !is_cat;
    this.#editor.title = is_cat ? "" : `${name} is not written in cat. Pick another model to edit.`;
    const usual = one(this.#choice, "option", HTMLOptionElement);
    usual.textContent = this.#name || this.#isEdited ? "the test's default" : `default: ${name}`;

    this.#showSwitches(switches);
  }

  /** @param {string} markup Boxes are kept where they can be, as one may be under a finger. */
  #showSwitches(markup) {
    const fresh = make("div", { innerHTML: markup });
    if (fresh.textContent !== this.#switches.textContent) {
      this.#switches.replaceChildren(...fresh.children);
    }
    for (const box of this.#switches.querySelectorAll("input")) {
      box.checked = !this.#without.includes(box.value);
    }
  }
}
