import { get, path, send } from '../data/api.js';
import { itemLink } from '../data/item.js';
import { collectionNamed } from '../data/schema.js';
import { scopeLabel } from '../data/scope.js';
import { pickItems } from '../items/picker.js';
import { badge, button } from '../ui/controls.js';
import { confirm } from '../ui/dialog.js';
import { h } from '../ui/dom.js';
import { emptyState, live, notice, page, table, tableRow } from '../ui/page.js';

/** @import { Item } from '../data/api.js' */

export function publicPage() {
  /** @type {Item[]} */
  let rows = [];

  async function add() {
    const filter = { id: { _nin: rows.map(({ policy }) => policy.id) } };
    const policies = await pickItems(collectionNamed('daas_policies'), { multiple: true, filter: rows.length ? filter : undefined, need: ['admin_access'] });
    if (!policies.length) return;
    const makesAdmins = policies.some((policy) => policy.admin_access);
    if (makesAdmins && !(await confirm('Make everyone an administrator?', 'One of these policies has admin access.', 'Add it'))) return;
    await send('POST', '/access', policies.map(({ id }) => ({ policy: id })));
    await list.reload();
  }
  /** @param {Item} row */
  async function remove({ id, policy }) {
    if (!(await confirm('Remove from public access?', `Users keep “${policy.name}” only if they hold it in another way.`, 'Remove'))) return;
    await send('DELETE', path`/access/${id}`);
    await list.reload();
  }
  const list = live(async () => {
    rows = await get('/access', { filter: { role: { _null: true }, user: { _null: true } }, fields: 'id,resource_uri,policy.*', limit: -1 });
    if (!rows.length) return emptyState('globe', 'No public policies', 'Users have only what their roles and their own policies give them.');
    return table(['Policy', 'Description', '', ''], rows.map((row) => tableRow(
      h('a', { class: 'row-link', href: itemLink('daas_policies', row.policy.id) }, row.policy.name),
      h('span', 'muted', row.policy.description),
      h('span', 'badges', row.resource_uri && badge(`Only in ${scopeLabel(row.resource_uri)}`, 'accent'), row.policy.app_access && badge('App access'), row.policy.admin_access && badge('Admin access', 'bad')),
      h('td', 'actions', button('Remove', () => remove(row), { kind: 'small destructive' })))));
  });
  return page({ title: 'Public access', actions: button('Add policy', add, { icon: 'plus', kind: 'primary' }) },
    h('div', 'stack', notice('accent', 'These policies apply to everyone who is signed in, whatever their role. Nobody has access without signing in.'), list.element));
}
