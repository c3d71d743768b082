// The frame of a page, and its empty, loading and error states.
import { ApiError, isAbort, messageOf } from '../data/api.js';
import { button } from './controls.js';
import { controlsIn, fill, h, pause } from './dom.js';
import { icon } from './icon.js';

/** @import { Child } from './dom.js' */
/** @import { IconName } from './icon.js' */

/**
 * @param {{title: string, parent?: [label: string, href: string], note?: string | null, actions?: Child}} heading
 * @param {...Child} body
 */
export function page({ title, parent, note, actions }, ...body) {
  return h('div', 'page',
    h('header', 'page-header',
      h('div', 'page-title',
        parent && [h('a', { href: parent[1] }, parent[0]), h('span', { class: 'faint', 'aria-hidden': true }, '/')],
        h('h1', { tabindex: -1 }, title),
        note ? h('span', 'page-note', note) : null),
      h('div', 'row', actions)),
    h('div', 'page-body', ...body));
}

/**
 * @param {{title: string, note?: string, actions?: Child}} heading
 * @param {...Child} body
 */
export const section = ({ title, note, actions }, ...body) =>
  h('section', 'section',
    h('header', null, h('div', null, h('h2', null, title), note && h('p', 'muted', note)), h('div', 'row', actions)),
    ...body);

/**
 * @param {IconName} name
 * @param {string} title
 * @param {string} message
 * @param {Child} [action]
 */
export const emptyState = (name, title, message, action) =>
  h('div', 'state', h('span', 'state-icon', icon(name)), h('h2', null, title), h('p', null, message), action);

export const loadingState = () => h('div', { class: 'loading', role: 'status', 'aria-label': 'Loading' }, h('span', 'spinner'));

/**
 * @param {unknown} error
 * @param {() => unknown} retry
 */
export function errorState(error, retry) {
  const status = error instanceof ApiError ? error.status : 0;
  const title = { 403: 'You have no access to this', 404: 'Not found' }[status] ?? 'This could not be loaded';
  const state = emptyState(status === 403 ? 'lock' : 'alert', title, messageOf(error), button('Try again', retry, { icon: 'refresh' }));
  state.role = 'alert';
  return state;
}

/**
 * @param {'good' | 'bad' | 'warn' | 'accent'} tone
 * @param {...Child} content
 */
export const notice = (tone, ...content) =>
  h('div', { class: `notice ${tone}`, role: tone === 'bad' ? 'alert' : 'note' }, icon(tone === 'good' ? 'checked' : 'alert'), h('div', null, ...content));

/**
 * A part of a page that loads by itself. Of loads that overlap, only the last is shown.
 * @param {(signal: AbortSignal) => Promise<Child>} load
 * @param {string} [className]
 */
export function live(load, className = '') {
  const element = h('div', `live ${className}`, loadingState());
  let current = new AbortController();
  let loading = Promise.resolve();

  /** @param {boolean} unasked */
  async function draw(unasked) {
    if (!unasked) {
      current.abort();
      current = new AbortController();
      element.ariaBusy = 'true';
    }
    const { signal } = current;
    let failed = false;
    const content = await load(signal).catch((error) => {
      failed = true;
      return !isAbort(error) && errorState(error, reload);
    });
    if (unasked && failed) return;
    while (unasked && element.isConnected && element.querySelector('.cell-editor, :active')) await pause(100);
    if (signal.aborted) return;
    const { scrollTop = 0, scrollLeft = 0 } = element.firstElementChild ?? {};
    fill(element, content);
    element.firstElementChild?.scrollTo(scrollLeft, unasked ? scrollTop : 0);
    element.ariaBusy = 'false';
  }
  const reload = () => (loading = draw(false));
  /** Loads again without disturbing the user: nothing is dimmed or scrolled, and an edit or a click ends first, and a failure changes nothing. */
  const refresh = () => (loading = loading.then(() => draw(true)));
  queueMicrotask(reload);
  return { element, reload, refresh };
}

/**
 * @param {Child[]} headings
 * @param {HTMLTableRowElement[]} rows
 * @param {string} [className]
 */
export function table(headings, rows, className = '') {
  /** @param {Child} heading */
  const headingCell = (heading) => (heading instanceof HTMLTableCellElement ? heading : heading ? h('th', null, heading) : h('td'));
  const frame = h('div', `table-frame ${className}`, h('table', null, h('thead', null, h('tr', null, headings.map(headingCell))), h('tbody', null, rows)));
  // A keyboard scrolls only what it can focus.
  if (!controlsIn(frame).length) frame.tabIndex = 0;
  return frame;
}

/**
 * A row that acts as its `.row-link` does, wherever it is clicked.
 * @param {...Child} cells
 */
export function tableRow(...cells) {
  const row = h('tr', null, cells.map((cell) => (cell instanceof HTMLTableCellElement ? cell : h('td', null, cell))));
  row.addEventListener('click', ({ target }) => {
    if (!(target instanceof Element) || target.closest('a, button, input, label, .popover, .cell-editor') || getSelection()?.toString()) return;
    /** @type {HTMLElement | null} */ (row.querySelector('.row-link'))?.click();
  });
  return row;
}

/** @param {[string, Child][]} entries */
export const facts = (entries) => h('dl', 'facts', entries.map(([name, value]) => [h('dt', null, name), h('dd', null, value)]));
