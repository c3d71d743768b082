// Entries of the activity log.
import { get } from '../data/api.js';
import { moment } from '../data/format.js';
import { itemLink } from '../data/item.js';
import { text } from '../data/json.js';
import { labelFields, labelOf } from '../data/naming.js';
import { collectionLabel, isStamp, offers, schema } from '../data/schema.js';
import { session } from '../data/session.js';
import { badge, button } from '../ui/controls.js';
import { openDialog } from '../ui/dialog.js';
import { h } from '../ui/dom.js';
import { facts, live } from '../ui/page.js';
import { changedFields, differenceTable, labelFor } from './difference.js';
import { asInAPI, picked, restoreItem, revertItem } from './revert.js';

/** @import { Item } from '../data/api.js' */
/** @import { Collection } from '../data/schema.js' */

const recent = 8;

/** @type {Map<string, Promise<string | undefined>>} */
const names = new Map();

/**
 * The log has no foreign keys, so names are looked up apart, once each.
 * @param {string | null} id
 */
export function userName(id) {
  if (!id) return h('span', 'muted', 'System');
  if (id === session.user.id) return h('span', null, 'You');
  const label = h('span', null, `User ${id.slice(0, 8)}`);
  const users = schema.collections.get('daas_users');
  if (users && offers('read', users) && !names.has(id)) {
    const found = get('/items/daas_users', { filter: { id: { _eq: id } }, fields: labelFields(users), count: 'none' });
    names.set(id, found.then(([user]) => user && labelOf(users, user), () => undefined));
  }
  names.get(id)?.then((name) => name && label.replaceChildren(name));
  return label;
}

/** @param {string} action */
export function actionBadge(action) {
  if (action === 'create') return badge('Created', 'good');
  return action === 'delete' ? badge('Deleted', 'bad') : badge('Updated', 'accent');
}

/**
 * The item before and after an entry. Only admins get these; for others both are null.
 * @param {Item} entry
 */
function versions({ collection: name, revisions }) {
  const collection = schema.collections.get(name);
  const [before, after] = [revisions?.before, revisions?.after].map((logged) => asInAPI(collection, logged ?? null));
  return { collection, before, after, changed: changedFields(collection, before, after) };
}

/** @param {Item} entry */
export function itemName(entry) {
  const { collection, before, after } = versions(entry);
  const item = after ?? before;
  return collection && item ? labelOf(collection, item) : h('span', 'mono', entry.item);
}

/** @param {Item} entry */
export function collectionName({ collection: name }) {
  const collection = schema.collections.get(name);
  return collection ? collectionLabel(collection) : name;
}

/** @param {Item} entry */
function waysBack(entry) {
  const { collection, before, after, changed } = versions(entry);
  if (!collection || !session.admin) return null;
  if (before && !after) return offers('create', collection) && button('Restore this item', () => restoreItem(collection, before), { icon: 'undo', kind: 'primary' });
  return after && offers('update', collection) && [
    before && button('Undo this change', () => revertItem(collection, entry.item, picked(before, changed)), { icon: 'undo' }),
    button('Revert to this version', () => revertItem(collection, entry.item, after), { icon: 'activity' }),
  ];
}

/**
 * @param {string} collection
 * @param {string} [key]
 */
const activityFilter = (collection, key) => ({ collection: { _eq: collection }, ...(key !== undefined && { item: { _eq: key } }) });

/**
 * @param {string} collection
 * @param {string} [key]
 */
export const activityLink = (collection, key) => `/studio/activity?${new URLSearchParams({ filter: JSON.stringify(activityFilter(collection, key)) })}`;

/** @param {Item} entry */
export async function activityDialog({ id }) {
  /** @type {Item} */
  const entry = await get(`/items/daas_activity/${text(id)}`);
  const { collection, before, after, changed } = versions(entry);
  const name = itemName(entry);
  const opens = collection && entry.item && entry.action !== 'delete';
  /** @type {[string, import('../ui/dom.js').Child][]} */
  const about = [
    ['Action', actionBadge(entry.action)],
    ['Collection', collectionName(entry)],
    ['Item', opens ? h('a', { href: itemLink(entry.collection, entry.item) }, name) : name],
    ['When', moment(entry.timestamp ?? '')],
    ['User', userName(entry.user_id)],
  ];
  if (entry.performed_by && entry.performed_by !== entry.user_id) about.push(['Performed by', userName(entry.performed_by)]);
  if (entry.db_role) about.push(['Database role', h('span', 'mono', entry.db_role)]);
  const difference = changed.length ? differenceTable(collection, before, after) : h('p', 'muted', 'No logged field changed. Passwords and tokens are never logged.');
  openDialog({ title: 'Activity', dismiss: 'Close', body: h('div', 'stack', facts(about), entry.revisions && difference), actions: waysBack(entry) });
}

/** @param {Item} entry */
function timelineEntry(entry) {
  const { collection, changed } = versions(entry);
  const edited = entry.action === 'update' ? changed.filter((name) => !collection?.fields.some((field) => field.field === name && isStamp(field))) : [];
  return h('li', null, button([
    actionBadge(entry.action), h('span', 'clip grow', userName(entry.user_id)), h('span', 'muted', moment(entry.timestamp ?? '')),
    edited.length > 0 && h('span', 'changed muted', edited.map((name) => labelFor(collection, name)).join(', ')),
  ], () => activityDialog(entry), { kind: 'entry' }));
}

/**
 * @param {Collection} collection
 * @param {string} key
 */
export const itemActivity = (collection, key) => live(async () => {
  const fields = ['id', 'action', 'timestamp', 'user_id', ...(session.admin ? ['collection', 'revisions'] : [])];
  /** @type {Item[]} */
  const entries = await get('/items/daas_activity', { filter: activityFilter(collection.name, key), fields, sort: '-id', limit: recent + 1, count: 'none' });
  if (!entries.length) return h('p', 'muted', 'No change has been logged for this item.');
  return [h('ul', 'timeline', entries.slice(0, recent).map(timelineEntry)), entries.length > recent && h('a', { href: activityLink(collection.name, key) }, 'All activity')];
});
