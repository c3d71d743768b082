// Entries of the activity log.
import { get } from '../data/api.js';
import { humanize, moment } from '../data/format.js';
import { fetchRelated, itemLink } from '../data/item.js';
import { text } from '../data/json.js';
import { labelOf, labelPaths } from '../data/naming.js';
import { collectionLabel, formField, isStamp, offers, relatedName, schema } from '../data/schema.js';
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

/** @type {Map<string, Promise<Item | undefined>>} */
const related = new Map();

/**
 * The log holds only keys, so the items behind them are looked up apart, once each.
 * @param {import('../data/schema.js').Field} field
 * @param {unknown} value
 */
function lookUp(field, value) {
  const key = `${relatedName(field)} ${text(value)}`;
  const found = related.get(key) ?? fetchRelated(field, value).catch(() => undefined);
  related.set(key, found);
  return found;
}

/** @param {string | null} id */
export function userName(id) {
  if (!id) return h('span', 'muted', 'System');
  if (id === session.user.id) return h('span', null, 'You');
  const label = h('span', null, `User ${id.slice(0, 8)}`);
  const users = schema.collections.get('daas_users');
  lookUp(formField('user', 'uuid', {}, { foreign_key_table: 'daas_users' }), id).then((user) => users && user && label.replaceChildren(labelOf(users, user)));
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
  if (!collection || !item) return h('span', 'mono', entry.item);
  const label = h('span', null, labelOf(collection, item));
  const links = collection.fields.filter(({ field }) => item[field] != null && labelPaths(collection).some((path) => path.startsWith(`${field}.`)));
  Promise.all(links.map(async (link) => [link.field, (await lookUp(link, item[link.field])) ?? item[link.field]]))
    .then((found) => label.replaceChildren(labelOf(collection, { ...item, ...Object.fromEntries(found) })));
  return label;
}

/** @param {Item} entry */
export function collectionName({ collection: name }) {
  const collection = schema.collections.get(name);
  return collection ? collectionLabel(collection) : humanize(name);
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
