// Keeps the address bar and the page in step, and asks before unsaved work is left.
import { confirmDiscard } from './dialog.js';

/** @typedef {{params: string[], query: URLSearchParams}} Route */

/** @type {Map<Element, () => boolean>} */
const guards = new Map();
let shown = location.href;
let draw = async () => {};

/**
 * Makes leaving ask first, for as long as the element is on the page and reports changes.
 * @param {Element} element
 * @param {() => boolean} isDirty
 */
export const guard = (element, isDirty) => guards.set(element, isDirty);

const hasUnsavedWork = () => [...guards].some(([element, isDirty]) => element.isConnected && isDirty());

export async function mayLeave() {
  if (hasUnsavedWork() && !(await confirmDiscard())) return false;
  guards.clear();
  return true;
}

/** Draws the current address anew. */
export function redraw() {
  guards.clear();
  shown = location.href;
  for (const dialog of document.querySelectorAll('dialog')) dialog.close();
  return draw();
}

/** @param {string} href */
export async function navigate(href) {
  if (!(await mayLeave())) return;
  if (new URL(href, location.href).href !== location.href) history.pushState(null, '', href);
  await redraw();
}

/**
 * Goes elsewhere without asking and without a step in the history, as after a save.
 * @param {string} href
 */
export function redirect(href) {
  history.replaceState(null, '', href);
  return redraw();
}

/**
 * Changes the address and leaves the page as it is.
 * @param {string} href
 */
export function replaceAddress(href) {
  history.replaceState(null, '', href);
  shown = location.href;
}

/**
 * Records a page's own state in the address.
 * @param {URLSearchParams} query
 */
export const setQuery = (query) => replaceAddress(query.size ? `?${query}` : location.pathname);

/** @param {() => Promise<void>} drawPage */
export function startRouter(drawPage) {
  draw = drawPage;
  document.addEventListener('click', (event) => {
    const link = event.target instanceof Element && event.target.closest('a');
    if (!link || event.defaultPrevented || event.ctrlKey || event.metaKey || event.shiftKey || link.hasAttribute('target') || link.isContentEditable) return;
    // A link in a drawing has no parsed address.
    const address = URL.parse(link.getAttribute('href') ?? '', location.href);
    if (address?.origin !== location.origin || !address.pathname.startsWith('/studio/')) return;
    event.preventDefault();
    navigate(address.href);
  });
  addEventListener('popstate', async () => {
    if (await mayLeave()) await redraw();
    else history.pushState(null, '', shown);
  });
  addEventListener('beforeunload', (event) => {
    if (hasUnsavedWork()) event.preventDefault();
  });
  return redraw();
}
