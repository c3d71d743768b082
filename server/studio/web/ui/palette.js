// Choosing from a long list by typing part of a name, as Ctrl+K does among the collections and pages.
import { textInput } from './controls.js';
import { allDestinations, matching } from './destinations.js';
import { openDialog } from './dialog.js';
import { fill, h, uniqueId } from './dom.js';
import { icon } from './icon.js';
import { navigate } from './router.js';

const mostShown = 50;

export async function openPalette() {
  const chosen = !document.querySelector('.palette') && (await chooseByName('Go to', 'A collection or a page', allDestinations()));
  if (chosen) await navigate(chosen.href);
}

/**
 * @template {import('./destinations.js').Entry} Named
 * @param {string} title
 * @param {string} placeholder
 * @param {Named[]} all
 */
export function chooseByName(title, placeholder, all) {
  const list = h('ul', { id: uniqueId(), role: 'listbox', 'aria-label': title, tabindex: -1 });
  const status = h('p', { class: 'muted', role: 'status' });
  const input = textInput('', find, {
    role: 'combobox', placeholder, 'aria-label': placeholder, 'aria-controls': list.id, 'aria-expanded': true, onkeydown,
  });
  let current = 0;

  /** @param {string} typed */
  function find(typed) {
    const found = matching(all, typed);
    fill(list, found.slice(0, mostShown).map((entry) => h('li', {
      id: uniqueId(), role: 'option', class: 'entry',
      onclick: () => dialog.close(entry),
    }, icon(entry.icon), h('span', 'clip grow', entry.label), h('span', 'muted', entry.group))));
    status.textContent = !found.length ? 'Nothing has that name.' : found.length > mostShown ? `Type more to reach the other ${found.length - mostShown}.` : '';
    list.hidden = !found.length;
    input.ariaExpanded = String(!list.hidden);
    mark(0);
  }
  /** @param {number} index */
  function mark(index) {
    const options = [...list.children];
    current = (index + options.length) % options.length;
    options.forEach((option, i) => (option.ariaSelected = String(i === current)));
    input.setAttribute('aria-activedescendant', options[current]?.id ?? '');
    options[current]?.scrollIntoView({ block: 'nearest' });
  }
  /** @param {KeyboardEvent} event */
  function onkeydown(event) {
    const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    if (event.isComposing || (!step && event.key !== 'Enter')) return;
    event.preventDefault();
    if (step) mark(current + step);
    else /** @type {HTMLElement | undefined} */ (list.children[current])?.click();
  }
  /** @type {ReturnType<typeof openDialog<Named>>} */
  const dialog = openDialog({ title, dismiss: 'Close', body: h('div', 'palette', input, list, status) });
  find('');
  return dialog.closed;
}
