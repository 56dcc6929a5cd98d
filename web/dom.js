// Small helpers for the document.

/** @typedef {HTMLElement | SVGElement} Part */

/**
 * The element that the markup is known to have.
 * @template {Element} T
 * @param {ParentNode} root
 * @param {string} selector
 * @param {new () => T} type
 * @returns {T}
 */
export function one(root, selector, type) {
  const found = root.querySelector(selector);
  if (found instanceof type) return found;
  throw new Error(`the page lacks ${selector}`);
}

/**
 * @param {ParentNode} root
 * @param {string} selector
 * @returns {Part[]}
 */
export function all(root, selector) {
  return [...root.querySelectorAll(selector)].filter(isPart);
}

/**
 * @param {unknown} node
 * @returns {node is Part}
 */
function isPart(node) {
  return node instanceof HTMLElement || node instanceof SVGElement;
}

/**
 * @param {EventTarget | null} target
 * @param {string} selector
 * @returns {Part | undefined}
 */
export function around(target, selector) {
  const found = isPart(target) && target.closest(selector);
  return isPart(found) ? found : undefined;
}

/**
 * @typedef {"className" | "hidden" | "title" | "role" | "ariaLabel" | "innerHTML" | "onclick"} Usual
 * @typedef {Partial<Pick<HTMLInputElement, Usual | "type" | "value" | "checked">>} Properties
 */

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {Properties} properties
 * @param {(Node | string)[]} children
 */
export function make(tag, properties, ...children) {
  const element = document.createElement(tag);
  Object.assign(element, properties);
  element.append(...children);
  return element;
}

/**
 * Scrolls a pane, and nothing around it, until the first part that matches is in sight.
 * @param {Element} pane
 * @param {string} selector
 */
export function reveal(pane, selector) {
  const part = pane.querySelector(selector)?.getBoundingClientRect();
  if (!part) return;
  const { top, left } = pane.getBoundingClientRect();
  const { clientHeight, clientWidth } = pane;
  if (part.top < top || part.bottom > top + clientHeight) {
    pane.scrollTop += part.top - top - clientHeight / 4;
  }
  if (part.right < left || part.left > left + clientWidth - 40) {
    pane.scrollLeft += part.left - left - clientWidth / 4;
  }
}

/** @type {Record<string, number | undefined>} */
const STEPS = { ArrowDown: 1, ArrowRight: 1, ArrowUp: -1, ArrowLeft: -1 };

/**
 * Makes the parts that match one stop for Tab, within which the arrow keys move.
 * @param {HTMLElement} group
 * @param {string} selector
 * @returns {() => void} To be called when other parts come into view.
 */
export function rove(group, selector) {
  const shown = () => all(group, selector).filter((part) => !part.closest(".off"));
  /** @param {Part | undefined} stop */
  const stopAt = (stop) => {
    for (const part of all(group, selector)) part.tabIndex = part === stop ? 0 : -1;
  };
  group.addEventListener("keydown", (event) => {
    const step = STEPS[event.key];
    const current = around(event.target, selector);
    if (!step || !current || event.altKey) return;
    event.preventDefault();
    const parts = shown();
    const next = parts.at((parts.indexOf(current) + step) % parts.length);
    stopAt(next);
    next?.focus();
  });
  return () => stopAt(shown()[0]);
}
