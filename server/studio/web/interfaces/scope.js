import { scopeLabel, selectableScopes } from '../data/scope.js';
import { button } from '../ui/controls.js';
import { fill, h } from '../ui/dom.js';
import { icon } from '../ui/icon.js';
import { chooseByName } from '../ui/palette.js';

/** @import { Entry } from '../ui/destinations.js' */

/**
 * @param {string} title
 * @param {boolean} optional whether having no scope is a choice
 * @returns {Promise<string | undefined>} its path, '' for none, and undefined if the user did not choose
 */
export async function pickScope(title, optional) {
  /** @type {(Entry & {path: string})[]} */
  const entries = selectableScopes().map(({ uri_path: path, scope_type: type }) => ({ icon: 'scope', label: scopeLabel(path), group: type?.name ?? '', path }));
  if (optional) entries.unshift({ icon: 'globe', label: 'No scope', group: '', path: '' });
  return (await chooseByName(title, 'A scope', entries))?.path;
}

/** @type {import('./interface.js').Interface} */
export function scope({ field, value, disabled, id, onChange }) {
  const box = h('div', `box ${disabled ? 'disabled' : ''}`);
  async function choose() {
    const path = await pickScope('Choose a scope', field.schema?.is_nullable !== false);
    if (path === undefined) return;
    onChange(path || null);
    draw(path);
  }
  /** @param {string | null} path */
  function draw(path) {
    const label = path ? h('span', 'clip', scopeLabel(path)) : h('span', 'clip faint', 'No scope');
    fill(box, button([label, !disabled && icon('down')], choose, { id, disabled, kind: 'choice', 'aria-haspopup': 'dialog' }));
  }
  draw(value);
  return box;
}
