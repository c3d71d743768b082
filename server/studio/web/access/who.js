// The users who may do something to an item, and through which policies.
import { connection, request } from '../data/api.js';
import { humanize } from '../data/format.js';
import { itemLink } from '../data/item.js';
import { holdsScope, scopeLabel } from '../data/scope.js';
import { actions } from '../data/session.js';
import { button, select } from '../ui/controls.js';
import { h } from '../ui/dom.js';
import { live, section } from '../ui/page.js';

/** @import { Item } from '../data/api.js' */

/**
 * How a user comes to hold a policy.
 * @param {Item[]} via
 */
export const waysInWords = (via) =>
  via.map(({ kind, role }) => (kind === 'role' ? `through the role ${role.name}` : kind === 'user' ? 'held directly' : 'through public access')).join(', ');

/**
 * @param {import('../data/schema.js').Collection} collection
 * @param {string} item its key
 * @param {Item} values
 */
export function whoSection({ name: collection, fields }, item, values) {
  // With no scope chosen, the server answers for the item's own.
  const scope = connection.scope || values[fields.find(holdsScope)?.field ?? ''] || '';
  const about = { collection, item };
  let action = 'read';

  /** @param {Item} user */
  const holder = (user) => h('li', null,
    h('a', { class: 'clip', href: `/studio/view-as?${new URLSearchParams({ user: user.id, ...about, ...(user.resource_uri && { resource_uri: user.resource_uri }) })}` },
      user.email || [user.first_name, user.last_name].join(' ').trim() || user.id),
    user.policies.map((/** @type {Item} */ { id, name, via }) =>
      h('div', 'muted', h('a', { href: itemLink('daas_policies', id) }, name), `, ${waysInWords(via)}`)));

  const holders = live(async (signal) => {
    const list = h('ul', 'holders');
    const none = h('p', 'muted');
    const more = button('Show more', load, { kind: 'quiet small' });
    /** @type {string | null} */
    let cursor = null;
    async function load() {
      const { data, meta } = await request('GET', '/permissions/who', { query: { ...about, action, cursor, limit: 5 }, signal });
      cursor = meta.next_cursor;
      list.append(...data.map(holder));
      more.hidden = !cursor;
      none.textContent = list.childElementCount ? '' : cursor ? 'Nobody among the users tried so far.' : 'Nobody.';
    }
    await load();
    return [list, none, more];
  });
  const choice = select(actions.filter((name) => name !== 'create').map((name) => [name, humanize(name)]), action, (chosen) => {
    action = chosen;
    holders.reload();
  }, { 'aria-label': 'Who may do what', class: 'compact' });
  return section({ title: 'Who may', note: scope ? `In ${scopeLabel(scope)}` : undefined, actions: choice }, holders.element);
}
