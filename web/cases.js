// Shows one case of an answer at a time, under its picture, with the relations that are wanted.

import { all, make, one, rove } from "./dom.js";

/** @typedef {import("./dom.js").Part} Part */

/**
 * What a reader has chosen. It outlasts an answer.
 * @typedef {{ title: string, hidden: Set<string>, isLarge: boolean }} Choices
 */

/** @type {Record<string, string | undefined>} */
const MEANINGS = {
  po: "program order",
  fence: "program order, with a fence between",
  addr: "the address depends on the load",
  data: "the value stored depends on the load",
  ctrl: "a branch between them depends on the load",
  rmw: "the halves of a read-modify-write",
  rf: "reads-from: the load takes its value from the store",
  co: "coherence: the order of the stores to one location",
  fr: "from-reads: the load misses the store, and reads an older one",
  race: "the two accesses race",
  unordered: "nothing orders the two, and something would have to",
};

/** More cases than this go in the list, as their buttons would crowd out the picture. */
const MOST_BUTTONS = 6;
/** A large picture shrinks to this share of its size to fit, and then scrolls. */
const SMALLEST = 0.7;

/** @param {Part} part */
function titleOf(part) {
  return one(part, "summary", HTMLElement).textContent;
}

/** @param {Part} part Its title, and what it assumes where its first row says that. */
function headingOf(part) {
  const row = part.querySelector(".row")?.textContent.trim() ?? "";
  return row.startsWith(titleOf(part)) ? row.replace(/^(.{110}).+/, "$1…") : titleOf(part);
}

/**
 * A button for each case of the short story, and a list of the others.
 * @param {Part[]} cases
 * @param {(chosen: Part) => void} pick
 */
function picker(cases, pick) {
  const first = cases.filter((each) => !each.matches(".folded")).slice(0, MOST_BUTTONS);
  const others = cases.filter((each) => !first.includes(each));
  const buttons = first.map((each) =>
    make("button", { type: "button", onclick: () => pick(each) }, titleOf(each)),
  );
  const list = make(
    "select",
    { ariaLabel: "Further cases", hidden: others.length === 0 },
    make("option", { hidden: true }, `${others.length} more…`),
    ...others.map((each) => make("option", {}, headingOf(each))),
  );
  list.addEventListener("change", () => {
    const chosen = others[list.selectedIndex - 1];
    if (chosen) pick(chosen);
  });
  const element = make("div", { className: "picker", role: "group", ariaLabel: "Cases" });
  element.append(...buttons, list);
  element.hidden = cases.length < 2;
  /** @param {Part} chosen */
  const mark = (chosen) => {
    for (const [at, button] of buttons.entries()) button.ariaPressed = `${first[at] === chosen}`;
    list.selectedIndex = others.indexOf(chosen) + 1;
    list.classList.toggle("chosen", list.selectedIndex > 0);
  };
  return { element, mark };
}

/**
 * A switch for each relation in the picture, which is also its legend.
 * @param {Part} stage
 * @param {Set<string>} hidden
 * @param {() => void} changed
 */
function legend(stage, hidden, changed) {
  const byRelation = Map.groupBy(all(stage, ".arrow"), (arrow) => arrow.dataset.relation ?? "");
  return [...byRelation].map(([relation, arrows]) => {
    const box = make("input", { type: "checkbox", checked: !hidden.has(relation) });
    const apply = () => {
      for (const arrow of arrows) arrow.classList.toggle("off", !box.checked);
    };
    apply();
    box.addEventListener("change", () => {
      if (box.checked) hidden.delete(relation);
      else hidden.add(relation);
      apply();
      changed();
    });
    const name = make("span", {}, relation);
    const chip = make("label", { className: "chip", title: MEANINGS[relation] ?? "" }, box, name);
    chip.style.color = arrows[0]?.getAttribute("color") ?? "";
    return chip;
  });
}

/**
 * @param {Part} stage
 * @param {Choices} choices
 */
function enlarger(stage, choices) {
  const title = "Give the picture more room";
  const button = make("button", { type: "button", title, ariaLabel: title }, "↕");
  const apply = () => {
    button.ariaPressed = `${stage.classList.toggle("large", choices.isLarge)}`;
  };
  button.addEventListener("click", () => {
    choices.isLarge = !choices.isLarge;
    apply();
  });
  apply();
  return button;
}

/** @param {Part} figure Gives each arrow its clause, and names what can take the focus. */
function prepare(figure) {
  const picture = figure.querySelector("svg");
  for (const side of ["width", "height"]) {
    picture?.style.setProperty(`min-${side}`, `${SMALLEST * Number(picture.getAttribute(side))}px`);
  }
  /** @type {(string | null)[]} */
  const clauses = JSON.parse(figure.dataset.clauses ?? "[]");
  for (const arrow of all(figure, ".arrow")) {
    const { from, to, relation } = arrow.dataset;
    const clause = clauses[Number(arrow.dataset.arrow)];
    if (clause) arrow.dataset.clause = clause;
    arrow.role = clause ? "button" : "img";
    arrow.ariaLabel = `${relation} from ${from} to ${to}`;
  }
}

/**
 * @param {HTMLElement} answer
 * @param {Choices} choices
 * @param {() => void} changed
 */
export function arrangeCases(answer, choices, changed) {
  const words = one(answer, ".words", HTMLElement);
  const cases = all(words, ".case");
  const figures = new Map(cases.map((each) => [each, all(each, "figure")]));
  const stage = make("div", { className: "stage", role: "group", ariaLabel: "Picture" });
  const relations = make("div", { className: "legend", role: "group", ariaLabel: "Relations" });
  const restarts = [
    rove(stage, ".event, .arrow"),
    rove(words, ".row:is([data-span], [data-arrow], [data-clause], :has(.mention))"),
  ];
  const refresh = () => {
    for (const restart of restarts) restart();
    changed();
  };

  /** @param {Part} chosen */
  const show = (chosen) => {
    for (const each of cases) {
      each.classList.toggle("off", each !== chosen);
      each.toggleAttribute("open", each === chosen);
    }
    const own = figures.get(chosen) ?? [];
    own.forEach(prepare);
    stage.replaceChildren(...own);
    relations.replaceChildren(...legend(stage, choices.hidden, refresh));
    mark(chosen);
  };
  const { element, mark } = picker(cases, (chosen) => {
    choices.title = titleOf(chosen);
    show(chosen);
    refresh();
    chosen.scrollIntoView({ block: "nearest" });
  });

  const first =
    cases.find((each) => titleOf(each) === choices.title) ??
    cases.find((each) => !each.matches(".folded")) ??
    cases[0];
  if (first) {
    const hint = make("span", { className: "hint", hidden: cases.length > 1 });
    const tools = [element, hint, relations, enlarger(stage, choices)];
    words.before(make("div", { className: "tools" }, ...tools), stage);
    show(first);
    hint.append("Point at a node, a word or an instruction.");
    if (stage.querySelector("[data-clause]")) hint.append(" Click an arrow for its rule.");
  }
  refresh();
}
