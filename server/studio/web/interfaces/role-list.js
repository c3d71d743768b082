// A role's grantable_roles: a list of the ids of roles.
import { get } from '../data/api.js';
import { offers, schema } from '../data/schema.js';
import { session } from '../data/session.js';
import { pickItems } from '../items/picker.js';
import { button, iconButton } from '../ui/controls.js';
import { fill, h } from '../ui/dom.js';
import { report } from '../ui/toast.js';

/** @import { Item } from '../data/api.js' */

/** @type {import('./interface.js').Interface} */
export function roleList({ value, disabled, id, onChange }) {
  const roles = schema.collections.get('daas_roles');
  const editable = !disabled && session.admin;
  const element = h('div', { id, class: 'row', role: 'group', 'aria-labelledby': `${id}-label` });
  /** @type {string[]} */
  let ids = value ?? [];
  /** @type {Map<string, string>} */
  const names = new Map();

  /** @param {Item[]} found */
  function remember(found) {
    for (const role of found) names.set(role.id, role.name);
    draw();
  }
  /** @param {string[]} next */
  function set(next) {
    ids = next;
    onChange(next.length ? next : null);
    draw();
  }
  async function add() {
    const picked = roles ? await pickItems(roles, { multiple: true, need: ['name'] }) : [];
    if (!picked.length) return;
    remember(picked);
    set([...new Set([...ids, ...picked.map((role) => role.id)])]);
  }
  function draw() {
    fill(element,
      ids.map((role) => names.get(role) ?? role).map((name, i) =>
        h('span', 'chip', name, editable && iconButton('close', `Remove ${name}`, () => set(ids.toSpliced(i, 1))))),
      !ids.length && h('span', 'muted', 'None'),
      editable && button('Add roles', add, { icon: 'role', kind: 'small' }));
  }
  draw();
  if (ids.length && offers('read', roles)) get('/items/daas_roles', { filter: { id: { _in: ids } }, limit: -1 }).then(remember, report);
  return element;
}
