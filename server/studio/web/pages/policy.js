import { permissionGrid } from '../access/grid.js';
import { get } from '../data/api.js';
import { itemLink } from '../data/item.js';
import { collectionNamed } from '../data/schema.js';
import { itemEditor } from '../items/editor.js';
import { listPage } from '../items/list.js';
import { h } from '../ui/dom.js';
import { icon } from '../ui/icon.js';
import { live, notice, section } from '../ui/page.js';

/** @import { Item } from '../data/api.js' */
/** @import { Route } from '../ui/router.js' */

const holdersShown = 20;

/** @param {Route} route */
export const policiesPage = ({ query }) =>
  listPage(collectionNamed('daas_policies'), { query, noun: 'policy', note: 'Bundles of permissions. They only ever add access' });

/** @param {Route} route */
export const policyPage = ({ params: [id], query }) => itemEditor(collectionNamed('daas_policies'), id, {
  noun: 'policy', wide: true, next: 'Save the policy, and then choose its permissions.',
  below: (policy) => section({ title: 'Permissions', note: 'Each change takes effect at once, in the API and in SQL.' },
    policy.admin_access ? notice('accent', 'This policy has admin access, so it allows everything.') : permissionGrid(policy.id, query.get('permission'))),
  aside: (policy) => section({ title: 'Held by' }, live(() => holders(policy.id)).element),
});

/** @param {string} policy */
async function holders(policy) {
  /** @type {Item[]} */
  const rows = await get('/access', { filter: { policy: { _eq: policy } }, fields: 'role.id,role.name,user.id,user.email', limit: holdersShown + 1 });
  if (!rows.length) return h('p', 'muted', 'Nobody yet. Add it to a role, to a user or to public access.');
  return h('div', 'stack tight', rows.slice(0, holdersShown).map(({ role, user }) => {
    if (role) return h('a', { class: 'related', href: itemLink('daas_roles', role.id) }, icon('role'), role.name);
    if (user) return h('a', { class: 'related', href: itemLink('daas_users', user.id) }, icon('user'), user.email ?? user.id);
    return h('a', { class: 'related', href: '/studio/public' }, icon('globe'), 'Everyone who is signed in');
  }), rows.length > holdersShown && h('p', 'muted', 'and more'));
}
