// One test's view: it ties an answer to the texts of the test and of the model.

import { arrangeCases } from "./cases.js";
import { all, around, one, reveal } from "./dom.js";
import { Listing } from "./listing.js";
import { followPointer, placesOf } from "./pointing.js";

/** @param {string} citation `START-END` in the test, or `START-END FILE`. */
function readCitation(citation) {
  const [place = "", ...name] = citation.split(" ");
  return { place, file: name.join(" ") };
}

/** @param {string} file */
function shelved(file) {
  const entry = all(document, ".shelf [data-file]").find((each) => each.dataset.file === file);
  return entry?.querySelector("pre")?.textContent ?? "";
}

export class View {
  /** How answers cite the model's own text. */
  modelFile = "";
  /** @type {import("./cases.js").Choices} */
  #choices = { title: "", hidden: new Set(), isLarge: false };
  #root;
  #cited;
  #back;
  #relight;

  /** @param {HTMLElement} root */
  constructor(root) {
    /** @param {string} selector */
    const listing = (selector) => new Listing(one(root, selector, HTMLElement));
    this.#root = root;
    this.test = listing(".test .listing");
    this.model = listing(".listing.main");
    this.#cited = listing(".listing.cited");
    this.#back = one(root, ".back", HTMLElement);
    this.#relight = followPointer(root, this.test);
    this.modelFile = this.model.element.dataset.file ?? "";
    this.model.show(shelved(this.modelFile));

    this.#back.addEventListener("click", () => this.#open(this.modelFile).moveCaretTo("clause"));
    root.addEventListener("click", (event) => this.#activate(event.target));
    root.addEventListener("keydown", (event) => {
      if (["Enter", " "].includes(event.key) && around(event.target, "[data-clause]")) {
        event.preventDefault();
        this.#activate(event.target);
      }
    });
  }

  get answer() {
    return one(this.#root, ".answer", HTMLElement);
  }

  /** Brings the answer that the view now holds to life. */
  present() {
    this.test.offer(all(this.answer, "[data-span]").flatMap(placesOf));
    this.model.mark("clause");
    arrangeCases(this.answer, this.#choices, this.#relight);
    this.markFault();
  }

  /**
   * Underlines the error that the verdict names, if it names one.
   * @returns {Listing | undefined} Where it is.
   */
  markFault() {
    for (const listing of [this.test, this.model]) listing.mark("fault");
    this.#open(this.modelFile);
    const fault = one(this.answer, ".verdict", HTMLElement).dataset.fault;
    if (!fault) return undefined;
    const { place, file } = readCitation(fault);
    const listing = file ? this.#open(file) : this.test;
    listing.mark("fault", place);
    // Nothing may scroll under the hands of one who types.
    if (document.activeElement !== listing.editor) reveal(listing.element, ".fault");
    return listing;
  }

  /** @param {EventTarget | null} target */
  #activate(target) {
    if (around(target, ".place")) this.markFault()?.moveCaretTo("fault");
    const citation = around(target, "[data-clause]")?.dataset.clause;
    if (!citation) return;
    const { place, file } = readCitation(citation);
    const listing = this.#open(file);
    listing.mark("clause", place);
    reveal(listing.element, ".clause");
  }

  /** @param {string} file Shows it in the model's pane. */
  #open(file) {
    const isOwn = file === this.modelFile;
    if (!isOwn) this.#cited.show(shelved(file));
    this.model.element.hidden = !isOwn;
    this.#cited.element.hidden = isOwn;
    this.#back.hidden = isOwn || !this.modelFile;
    one(this.#root, ".file", HTMLElement).textContent = file.split("/").at(-1) ?? "";
    one(this.#root, ".model", HTMLElement).classList.toggle("off", !file && !this.model.editor);
    return isOwn ? this.model : this.#cited;
  }
}
