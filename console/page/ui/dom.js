// Builds elements. Strings only ever become text, so no name from the kernel can be markup.

/** @typedef {Node | string | false | undefined} Child */
/** @typedef {Record<string, string | boolean | undefined>} Attributes */

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {Attributes} attributes
 * @param {Child[]} children
 * @returns {HTMLElementTagNameMap[Tag]}
 */
export function el(tag, attributes = {}, ...children) {
  const element = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (value !== undefined && value !== false)
      element.setAttribute(name, value === true ? "" : value);
  }
  fill(element, ...children);
  return element;
}

/**
 * @param {Element} element
 * @param {Child[]} children
 */
export function fill(element, ...children) {
  element.replaceChildren(...children.filter((it) => it !== undefined && it !== false));
}

/**
 * @param {Attributes} attributes
 * @param {() => unknown} action
 * @param {Child[]} children
 */
export function button(attributes, action, ...children) {
  const element = el("button", { type: "button", ...attributes }, ...children);
  element.addEventListener("click", () => action());
  return element;
}

/**
 * Leaves an unchanged text alone, so that it stays selected and is not read out again.
 * @param {Element} element
 * @param {string} text
 */
export function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

/**
 * @param {Element} element
 * @param {boolean} pressed
 */
export function setPressed(element, pressed) {
  element.setAttribute("aria-pressed", String(pressed));
}

/** @param {string} [colour] Without one, it takes the `--colour` of what it is in. */
export function swatch(colour) {
  const element = el("span", { class: "swatch" });
  if (colour) element.style.setProperty("--colour", colour);
  return element;
}

/** @param {string} text Markdown in which only backticks are used. */
export function prose(text) {
  return text.split("`").map((it, n) => (n % 2 === 1 ? el("code", {}, it) : it));
}

/** @param {string} text */
export function capitalised(text) {
  return text.charAt(0).toUpperCase() + text.slice(1);
}

/**
 * Has the up and down arrows move the focus along some elements.
 * @param {KeyboardEvent} event
 * @param {HTMLElement[]} elements
 * @returns {HTMLElement | undefined} The one that it moved to.
 */
export function walk(event, elements) {
  const by = { ArrowDown: 1, ArrowUp: -1 }[event.key];
  const from = elements.findIndex((it) => it === event.target);
  if (!by || from < 0) return undefined;
  event.preventDefault();
  elements[from + by]?.focus();
  return elements[from + by];
}
