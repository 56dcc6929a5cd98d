// Pointing at the source, the picture or the words lights what belongs to it in the others.

import { all, around, reveal } from "./dom.js";

/** @typedef {import("./dom.js").Part} Part */
/** @typedef {import("./listing.js").Listing} Listing */

/**
 * What is pointed at.
 * @typedef {object} Subject
 * @property {string[]} places Instructions of the test.
 * @property {string[]} [events] Where it is about only some of their events.
 * @property {string} [arrow]
 */

const LINKED = "[data-event], [data-arrow], [data-span]";

/** @param {Part} part */
export function placesOf(part) {
  return part.dataset.span?.split(" ") ?? [];
}

/**
 * @param {Part} part
 * @param {Part[]} shown
 * @returns {Subject}
 */
function subjectOf(part, shown) {
  const { event, arrow } = part.dataset;
  if (event) return { places: placesOf(part), events: [event] };
  if (arrow) {
    const drawn = shown.find((other) => other.dataset.from && other.dataset.arrow === arrow);
    const events = [drawn?.dataset.from ?? "", drawn?.dataset.to ?? ""];
    const ends = shown.filter((other) => events.includes(other.dataset.event ?? " "));
    return { places: [part, ...ends].flatMap(placesOf), events, arrow };
  }
  // The turns of a loop share an instruction, so a row of a case stands for the events it names.
  const named = part.closest(".case") ? all(part, "[data-event]") : [];
  const events = named.map((name) => name.dataset.event ?? "");
  const places = [part, ...named].flatMap(placesOf);
  return events.length > 0 ? { places, events } : { places };
}

/**
 * @param {Part} part
 * @param {Subject} subject
 */
function belongs(part, { places, events, arrow }) {
  const { event } = part.dataset;
  if (part.dataset.arrow) return part.dataset.arrow === arrow;
  if (event && events) return events.includes(event);
  return !events && placesOf(part).some((place) => places.includes(place));
}

/**
 * The pointer comes first. Where it is on nothing, the keyboard's focus or the caret counts.
 * @param {HTMLElement} view
 * @param {Listing} test
 * @returns {() => void} To be called when the view shows something else.
 */
export function followPointer(view, test) {
  /** @param {Part | string | undefined} target A part of the answer, or a place in the test. */
  const light = (target) => {
    const shown = all(view, LINKED).filter((part) => !part.closest(".off"));
    const subject =
      typeof target === "object" ? subjectOf(target, shown) : { places: target ? [target] : [] };
    for (const part of all(view, ".answer .lit")) part.classList.remove("lit");
    for (const part of shown) {
      if (part === target || belongs(part, subject)) part.classList.add("lit");
    }
    test.light(subject.places);
    // The pane that is being pointed at stays still.
    const own = typeof target === "object" ? target : test.element;
    for (const pane of [test.element, ...all(view, ".stage")]) {
      if (!pane.contains(own)) reveal(pane, ".lit");
    }
    if (own.closest(".stage")) for (const pane of all(view, ".words")) reveal(pane, ".row.lit");
  };
  const focused = () =>
    document.activeElement === test.editor
      ? test.placeAtCaret()
      : around(document.activeElement, LINKED);
  const rest = () => light(focused());

  /** @type {Part | string | undefined} */
  let pointed;
  view.addEventListener("pointermove", (event) => {
    const target = around(event.target, ".test")
      ? test.placeUnder(event.clientX, event.clientY)
      : around(event.target, LINKED);
    if (target === pointed) return;
    pointed = target;
    light(target ?? focused());
  });
  view.addEventListener("pointerleave", () => {
    pointed = undefined;
    rest();
  });
  view.addEventListener("focusin", rest);
  test.editor?.addEventListener("selectionchange", rest);
  return () => {
    pointed = undefined;
    rest();
  };
}
