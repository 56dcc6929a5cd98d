// The text of a test or a model, with numbered lines and marked places. A text area may lie over it.

import { make, one } from "./dom.js";

/** @typedef {{ start: number, end: number }} Extent In UTF-16 units, as strings count. */
/** @typedef {"fault" | "clause"} Mark */

export class Listing {
  text = "";
  /** @type {Map<string, Extent>} What can be pointed at, by its place: `START-END` in bytes. */
  #places = new Map();
  /** @type {Map<Mark, Extent>} */
  #marks = new Map();
  /** @type {Map<Element, Extent>} */
  #pieces = new Map();
  #lines;

  /** @param {HTMLElement} element */
  constructor(element) {
    this.element = element;
    this.editor = element.querySelector("textarea");
    this.#lines = one(element, "pre", HTMLElement);
    this.show(this.#lines.textContent);
    this.editor?.addEventListener("input", () => this.show(this.editor?.value ?? ""));
  }

  /** @param {string} text Places in the old text mean nothing in this one, so they go. */
  show(text) {
    if (this.editor && this.editor.value !== text) this.editor.value = text;
    this.text = this.editor?.value ?? text;
    this.#places.clear();
    this.#marks.clear();
    this.#draw();
  }

  /** @param {string[]} places */
  offer(places) {
    this.#places = new Map([...new Set(places)].map((place) => [place, this.#extent(place)]));
    this.#draw();
  }

  /**
   * @param {Mark} mark
   * @param {string} [place] Without one, the mark goes.
   */
  mark(mark, place) {
    if (place) this.#marks.set(mark, this.#visible(this.#extent(place)));
    else if (!this.#marks.delete(mark)) return;
    this.#draw();
  }

  /** @param {Mark} mark */
  moveCaretTo(mark) {
    const extent = this.#marks.get(mark);
    if (extent) this.editor?.setSelectionRange(extent.start, extent.end);
    (this.editor ?? this.element).focus({ preventScroll: true });
  }

  /** @param {string[]} places */
  light(places) {
    const extents = places.flatMap((place) => this.#places.get(place) ?? []);
    for (const [piece, own] of this.#pieces) {
      const isLit = extents.some((extent) => covers(extent, own));
      piece.classList.toggle("lit", isLit);
    }
  }

  /**
   * @param {number} x
   * @param {number} y
   */
  placeUnder(x, y) {
    const [extent] = document.elementsFromPoint(x, y).flatMap((at) => this.#pieces.get(at) ?? []);
    return extent && this.#innermost(extent);
  }

  placeAtCaret() {
    const { editor } = this;
    return editor
      ? this.#innermost({ start: editor.selectionStart, end: editor.selectionEnd })
      : "";
  }

  /** @param {Extent} inner */
  #innermost(inner) {
    const outer = [...this.#places].filter(([, extent]) => covers(extent, inner));
    return outer.sort(([, a], [, b]) => a.end - a.start - (b.end - b.start))[0]?.[0];
  }

  /**
   * @param {string} place
   * @returns {Extent}
   */
  #extent(place) {
    // Fencepost drops a byte-order mark before it counts.
    const counted = this.text.replace(/^\ufeff+/, "");
    const bytes = new TextEncoder().encode(counted);
    const skipped = this.text.length - counted.length;
    /** @param {string} offset */
    const units = (offset) => new TextDecoder().decode(bytes.subarray(0, Number(offset))).length;
    const [start = 0, end = 0] = place.split("-").map((offset) => skipped + units(offset));
    return { start, end };
  }

  /**
   * An error at the end of a line has nothing to underline, so it takes the word before.
   * @param {Extent} extent
   */
  #visible(extent) {
    if (this.text.slice(extent.start, extent.end).trim()) return extent;
    const next = this.text.slice(extent.start).match(/^\S+/)?.[0];
    if (next) return { start: extent.start, end: extent.start + next.length };
    const before = this.text.slice(0, extent.start).trimEnd();
    return { start: before.length - (before.split(/\s/).at(-1)?.length ?? 0), end: before.length };
  }

  /** @returns {[string, Extent][]} A model's only: in a C test, `(*` starts no comment. */
  #comments() {
    const found = this.element.closest(".model") ? this.text.matchAll(/\(\*.*?(\*\)|$)/gs) : [];
    return [...found].map(({ index, 0: words }) => [
      "hint",
      { start: index, end: index + words.length },
    ]);
  }

  #draw() {
    /** @type {[string, Extent][]} */
    const kinds = [...this.#marks, ...this.#comments()];
    const extents = [...this.#places.values(), ...kinds.map(([, extent]) => extent)];
    const cuts = [...new Set(extents.flatMap(({ start, end }) => [start, end]))];
    cuts.sort((a, b) => a - b);
    this.#pieces.clear();
    const lines = document.createDocumentFragment();
    let start = 0;
    for (const text of this.text.split("\n")) {
      const last = start + text.length;
      const line = make("span", { className: "line" });
      for (const end of [...cuts.filter((cut) => cut > start && cut < last), last]) {
        line.append(this.#piece({ start, end }, extents, kinds));
        start = end;
      }
      lines.append(line);
      start += 1;
    }
    this.#lines.replaceChildren(lines);
    // A text area scrolls to its caret before the lines under it have made room.
    this.editor?.scrollTo(0, 0);
  }

  /**
   * @param {Extent} own
   * @param {Extent[]} extents
   * @param {[string, Extent][]} kinds Those of them that have a class.
   */
  #piece(own, extents, kinds) {
    const text = this.text.slice(own.start, own.end);
    if (!text || !extents.some((extent) => covers(extent, own))) return text;
    const marks = kinds.filter(([, extent]) => covers(extent, own));
    const piece = make("span", { className: marks.map(([mark]) => mark).join(" ") }, text);
    this.#pieces.set(piece, own);
    return piece;
  }
}

/**
 * @param {Extent} outer
 * @param {Extent} inner
 */
function covers(outer, inner) {
  return outer.start <= inner.start && inner.end <= outer.end;
}
