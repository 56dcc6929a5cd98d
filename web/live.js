// The page of `serve`: each change asks the server, and its answer replaces the last.

import { make, one } from "./dom.js";
import { addressOf, ask, questionInAddress } from "./question.js";
import { ModelControls } from "./switches.js";
import { View } from "./view.js";

/** @typedef {import("./question.js").Question} Question */

/** The pause in typing, in milliseconds, after which the server is asked. */
const PAUSE = 60;

/** @param {unknown} error */
function messageOf(error) {
  return error instanceof Error ? error.message : `${error}`;
}

export class LivePage {
  #view = new View(one(document, ".view", HTMLElement));
  #model = new ModelControls(this.#view.model, (how) => this.#changed(how));
  #editor = one(document, "#test", HTMLTextAreaElement);
  #examples = one(document, "#example", HTMLSelectElement);
  #result = one(document, ".result", HTMLElement);
  #states = one(document, "#states", HTMLElement);
  #note = one(document, "#note", HTMLElement);
  #undo = one(document, "#undo", HTMLElement);
  #repair = one(document, "#repair", HTMLElement);
  #firstExample = this.#example();
  /** Aborted as soon as the question changes. */
  #asking = new AbortController();
  #timer = 0;
  /** @type {{ before: string, after: string } | undefined} */
  #lastRepair;

  start() {
    this.#editor.addEventListener("input", () => this.#changed("typed"));
    this.#examples.addEventListener("change", () => {
      this.#set(this.#example());
      this.#changed("replaced");
    });
    this.#repair.addEventListener("click", () => this.#applyRepair());
    this.#undo.addEventListener("click", () => {
      if (this.#lastRepair) this.#rewrite(this.#lastRepair.before);
      this.#repair.focus();
    });
    const share = one(document, "#share", HTMLElement);
    share.addEventListener("click", () => this.#share());
    const load = () => {
      this.#set(questionInAddress() ?? this.#firstExample);
      this.#changed("switched");
    };
    addEventListener("hashchange", load);
    load();
  }

  /** @returns {Question} */
  #question() {
    return { test: this.#editor.value, ...this.#model.get() };
  }

  /** @returns {Question} */
  #example() {
    const test = this.#examples.selectedOptions[0]?.dataset.test ?? "";
    return { test, model: "", cat: null, without: [] };
  }

  /** @param {Question} question */
  #set(question) {
    this.#view.test.show(question.test);
    this.#view.test.element.scrollTo(0, 0);
    this.#model.set(question);
  }

  /** @param {"typed" | "switched" | "replaced"} how What was replaced stays in the history. */
  #changed(how) {
    this.#asking.abort();
    this.#asking = new AbortController();
    this.#result.ariaBusy = "true";
    this.#states.ariaBusy = "true";
    this.#repair.ariaBusy = "false";
    this.#note.replaceChildren();
    this.#undo.hidden = this.#editor.value !== this.#lastRepair?.after;
    const same = [...this.#examples.options].find(
      (each) => each.dataset.test === this.#editor.value,
    );
    this.#examples.value = same?.value ?? "";
    if (how === "replaced") history.pushState(null, "", addressOf(this.#question()));
    clearTimeout(this.#timer);
    this.#timer = setTimeout(() => this.#refresh(), how === "typed" ? PAUSE : 0);
  }

  #keepInAddress() {
    try {
      history.replaceState(null, "", addressOf(this.#question()));
    } catch {
      // A browser limits how often the address changes. The next pause tries again.
    }
  }

  async #refresh() {
    const { signal } = this.#asking;
    const question = this.#question();
    this.#keepInAddress();
    try {
      const { answer, file, model } = await ask("explain", question, signal);
      this.#view.modelFile = file ?? this.#view.modelFile;
      if (model) this.#model.show(model);
      if (!this.#show(make("div", { innerHTML: answer }))) return;
      this.#states.innerHTML = (await ask("states", question, signal)).states;
      this.#states.inert = false;
    } catch (error) {
      if (signal.aborted) return;
      const word = make("span", { className: "bad" }, "error");
      const verdict = make("h2", { className: "verdict" }, word, `: ${messageOf(error)}`);
      verdict.dataset.verdict = "error";
      this.#show(make("div", {}, make("div", { className: "answer" }, verdict)));
    } finally {
      if (!signal.aborted) this.#states.ariaBusy = "false";
    }
  }

  /**
   * @param {HTMLElement} reply
   * @returns {boolean} Whether the test could be read.
   */
  #show(reply) {
    const verdict = one(reply, ".verdict", HTMLElement);
    const isError = verdict.dataset.verdict === "error";
    const old = this.#view.answer;
    this.#result.querySelector(".shelf")?.remove();
    this.#result.append(...reply.querySelectorAll(".shelf"));
    if (isError && !reply.querySelector(".case")) {
      // Most keystrokes leave a test faulty, so the last picture stays, faded, and does not flicker.
      old.querySelector(".verdict")?.remove();
      for (const part of old.children) part.setAttribute("inert", "");
      old.prepend(verdict);
      this.#view.markFault();
    } else {
      old.replaceWith(one(reply, ".answer", HTMLElement));
      this.#view.present();
    }
    if (isError) this.#states.inert = true;
    this.#result.ariaBusy = "false";
    one(document, "#spoken", HTMLElement).textContent = verdict.textContent;
    return !isError;
  }

  async #applyRepair() {
    if (this.#repair.ariaBusy === "true") return;
    const { signal } = this.#asking;
    const question = this.#question();
    this.#repair.ariaBusy = "true";
    this.#note.textContent = "Seeking the cheapest repair…";
    try {
      const { note, repaired } = await ask("repair", question, signal);
      if (repaired !== null) {
        this.#lastRepair = { before: question.test, after: repaired };
        this.#rewrite(repaired);
        this.#undo.focus();
      }
      this.#note.innerHTML = note;
    } catch (error) {
      if (!signal.aborted) this.#note.textContent = `no repair: ${messageOf(error)}`;
    } finally {
      if (!signal.aborted) this.#repair.ariaBusy = "false";
    }
  }

  /** @param {string} text Replaces the test as typing would, so that Ctrl-Z takes it back. */
  #rewrite(text) {
    const { scrollLeft, scrollTop } = this.#view.test.element;
    this.#editor.focus({ preventScroll: true });
    this.#editor.select();
    // Deprecated, but nothing else enters a text area's own history.
    document.execCommand("insertText", false, text);
    this.#view.test.show(text);
    this.#view.test.element.scrollTo(scrollLeft, scrollTop);
    this.#changed("switched");
  }

  async #share() {
    this.#keepInAddress();
    try {
      await navigator.clipboard.writeText(location.href);
      this.#note.textContent = "Copied. The link opens wherever `fencepost serve` has this port.";
    } catch {
      this.#note.textContent = "The browser would not copy the link. It is in the address bar.";
    }
  }
}
