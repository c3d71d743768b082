/** @typedef {Node | string | number | false | null | undefined | Child[]} Child */
/**
 * @typedef {{
 *   onclick?: (event: MouseEvent) => unknown,
 *   onmousedown?: (event: MouseEvent) => unknown,
 *   onkeydown?: (event: KeyboardEvent) => unknown,
 *   onsubmit?: (event: SubmitEvent) => unknown,
 *   [attribute: string]: unknown,
 * }} Attributes
 */

/**
 * @param {Child} child
 * @returns {(Node | string)[]}
 */
function nodes(child) {
  if (Array.isArray(child)) return child.flatMap(nodes);
  return child == null || child === false ? [] : [child instanceof Node ? child : String(child)];
}

/**
 * Builds an element. Strings among the children are always text.
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {Attributes | string | null} [attributes] a string is the class
 * @param {...Child} children
 * @returns {HTMLElementTagNameMap[Tag]}
 */
export function h(tag, attributes, ...children) {
  const element = document.createElement(tag);
  element.append(...nodes(children));
  for (const [name, value] of Object.entries(typeof attributes === 'string' ? { class: attributes } : (attributes ?? {}))) {
    if (value == null) continue;
    if (typeof value === 'function') element.addEventListener(name.slice(2), /** @type {EventListener} */ (value));
    else if (name === 'value' || name === 'checked') Reflect.set(element, name, value);
    else if (typeof value === 'boolean' && !name.startsWith('aria-')) element.toggleAttribute(name, value);
    else element.setAttribute(name, String(value));
  }
  return element;
}

/**
 * Replaces an element's children. Focus stays on the control of the same `data-focus` name, or at the same place.
 * @param {Element} element
 * @param {...Child} children
 */
export function fill(element, ...children) {
  const before = controlsIn(element);
  const place = before.findIndex((control) => control === document.activeElement);
  element.replaceChildren(...nodes(children));
  if (place < 0) return;
  const after = controlsIn(element);
  const name = before[place].dataset.focus;
  const heir = after.find((control) => control === before[place] || (name && control.dataset.focus === name));
  (heir ?? after[Math.min(place, after.length - 1)])?.focus({ preventScroll: true });
}

/** @param {Element} element */
export const controlsIn = (element) =>
  /** @type {HTMLElement[]} */ ([...element.querySelectorAll(':is(a[href], button, input, select, textarea, [contenteditable=true]):not(:disabled, [hidden])')]);

let lastId = 0;

export const uniqueId = () => `id-${++lastId}`;

/** @param {() => unknown} action */
export function debounced(action) {
  let timer = 0;
  return () => {
    clearTimeout(timer);
    timer = setTimeout(action, 250);
  };
}

/** @param {number} milliseconds */
export const pause = (milliseconds) => new Promise((resolve) => setTimeout(resolve, milliseconds));

/**
 * Builds an element of a drawing.
 * @template {keyof SVGElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {Record<string, string | number>} attributes
 * @param {...Child} children
 */
export function svg(tag, attributes, ...children) {
  const element = document.createElementNS('http://www.w3.org/2000/svg', tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, String(value));
  element.append(...nodes(children));
  return element;
}
