// Roles by collections, and what each may do.
import { levelOf, permissionLink } from '../access/grid.js';
import { connection, get } from '../data/api.js';
import { humanize } from '../data/format.js';
import { itemLink } from '../data/item.js';
import { collectionsSystemLast, isSystem } from '../data/schema.js';
import { scopeLabel } from '../data/scope.js';
import { actions } from '../data/session.js';
import { badge } from '../ui/controls.js';
import { h } from '../ui/dom.js';
import { popoverButton } from '../ui/menu.js';
import { narrowable } from '../ui/narrowable.js';
import { emptyState, facts, page, table } from '../ui/page.js';

/** @import { Item } from '../data/api.js' */
/** @typedef {{name: string, href: string, policies: Map<string, Item>}} Holder */

/**
 * @param {string} action
 * @param {string} level
 */
const mark = (action, level) => h('span', { class: `mark ${level.toLowerCase()}`, 'data-letter': action[0].toUpperCase() });

/**
 * @param {Holder} holder
 * @param {string} collection
 * @param {Item[]} permissions all on the collection
 */
function overviewCell({ name, policies }, collection, permissions) {
  if ([...policies.values()].some((policy) => policy.admin_access)) return badge('Admin', 'accent');
  const held = actions.map((action) => ({ action, giving: permissions.filter((permission) => permission.action === action && policies.has(permission.policy)) }));
  const given = held.filter(({ giving }) => giving.length);
  if (!given.length) return h('span', 'faint', '—');
  const summary = given.map(({ action, giving }) => `${action} ${levelOf(giving) === 'All' ? 'all' : 'some'}`).join(', ');
  return popoverButton(held.map(({ action, giving }) => mark(action, levelOf(giving))), { kind: 'bare marks', 'aria-label': `${name} on ${collection}: ${summary}`, title: summary },
    () => facts(given.map(({ action, giving }) => [humanize(action), giving.map((permission) =>
      h('div', null, h('a', { href: permissionLink(permission) }, policies.get(permission.policy)?.name), levelOf([permission]) === 'All' ? '' : ' (custom)'))])));
}

export async function overviewPage() {
  /** @type {Item[][]} */
  const [roles, links, permissions] = await Promise.all([
    get('/roles', { fields: 'id,name', sort: 'name', limit: -1 }),
    get('/access', { fields: 'role,resource_uri,policy.id,policy.name,policy.admin_access', filter: { user: { _null: true } }, limit: -1 }),
    get('/permissions', { limit: -1 }),
  ]);
  const inEffect = links.filter(({ resource_uri: scope }) => !scope || `${connection.scope}/`.startsWith(`${scope}/`));
  /** @param {string | null} role */
  const policiesOf = (role) => new Map(inEffect.filter((link) => link.role === null || link.role === role).map(({ policy }) => [policy.id, policy]));
  /** @type {Holder[]} */
  const holders = [
    { name: 'Everyone', href: '/studio/public', policies: policiesOf(null) },
    ...roles.map(({ id, name }) => ({ name, href: itemLink('daas_roles', id), policies: policiesOf(id) })),
  ];
  const byCollection = Map.groupBy(permissions, ({ collection }) => collection);
  const collections = collectionsSystemLast().filter((collection) => !isSystem(collection) || byCollection.has(collection.name));
  const grid = narrowable(collections, (shown) => table(['Collection', ...holders.map(({ name, href }) => h('a', { href }, name))], shown.map(({ name }) =>
    h('tr', null, h('th', { scope: 'row', class: 'mono' }, name), holders.map((holder) => h('td', null, overviewCell(holder, name, byCollection.get(name) ?? [])))))));
  const legend = h('div', 'row legend muted',
    h('span', null, mark('read', 'All'), ' every item and field'), h('span', null, mark('read', 'Custom'), ' some'),
    h('span', null, 'C create, R read, U update, D delete, S share. Roles include public access; policies that a user holds directly are not shown.'));
  return page({ title: 'Overview', note: `What each role may do${connection.scope ? ` in ${scopeLabel(connection.scope)}` : ''}` },
    collections.length ? h('div', 'stack tight overview', legend, grid) : emptyState('columns', 'No collections yet', 'Each will have a row here, with a column for each role.'));
}
