// Addressing and fetching items.
import { get, path, request } from './api.js';
import { isObject, same, text } from './json.js';
import { canRead, labelFields } from './naming.js';
import { fieldNamed, offers, relatedTo } from './schema.js';
import { grant, session } from './session.js';

/** @import { Item, Query } from './api.js' */
/** @import { Collection, Field, Relation } from './schema.js' */
/** @import { Action } from './session.js' */

// So many keys fit in an address.
const keysAtOnce = 50;

/**
 * The fields of an item's key. One that was expanded into its related item gives that item's key.
 * @param {Collection} collection
 * @param {Item} item
 */
export const storedKey = (collection, item) => Object.fromEntries(collection.key.map((name) => [name, storedValue(fieldNamed(collection, name), item[name])]));

/**
 * The key as the API spells it.
 * @param {Collection} collection
 * @param {Item} item
 */
export function keyOf(collection, item) {
  const parts = collection.key.map((name) => text(storedValue(fieldNamed(collection, name), item[name])));
  return parts.length === 1 ? parts[0] : parts.map(encodeURIComponent).join(',');
}

/**
 * @param {Field | undefined} field
 * @param {unknown} value
 */
const storedValue = (field, value) =>
  field && relatedTo(field) && isObject(value) ? value[referencedColumn(field)] : value;

/**
 * What an item of a list tells of its stored fields. A related item that is null may only be hidden, and so tells nothing.
 * @param {Collection} collection
 * @param {Item} item
 * @returns {Item}
 */
export const shownValues = (collection, item) => Object.fromEntries(collection.fields
  .map((field) => ({ field, value: storedValue(field, item[field.field]) }))
  .filter(({ field, value }) => value !== undefined && (value !== null || !relatedTo(field)))
  .map(({ field, value }) => [field.field, value]));

/**
 * @param {Field} field
 * @returns {string}
 */
export const referencedColumn = (field) => field.schema?.foreign_key_column ?? relatedTo(field)?.key[0] ?? 'id';

/** @param {Collection} collection */
export const itemsRoute = (collection) => path`/items/${collection.name}`;

/**
 * @param {Collection} collection
 * @param {string} key
 */
export const itemRoute = (collection, key) => `${itemsRoute(collection)}/${collection.key.length > 1 ? key : encodeURIComponent(key)}`;

const adminPages = new Map([['daas_users', 'users'], ['daas_roles', 'roles'], ['daas_policies', 'policies']]);

/** @param {string} collection */
export function listLink(collection) {
  if (collection === 'daas_files') return '/studio/files';
  return session.admin && adminPages.has(collection) ? `/studio/${adminPages.get(collection)}` : path`/studio/content/${collection}`;
}

/**
 * @param {string} collection
 * @param {string | null} key null for a new item
 */
export const itemLink = (collection, key) => `${listLink(collection)}/${key === null ? '+' : encodeURIComponent(key)}`;

/**
 * The values that a child of the item has in its foreign key; undefined if the item has none to point at.
 * @param {Relation} relation
 * @param {Item} parent
 * @returns {Item | undefined}
 */
export function backValues({ field, schema: key }, parent) {
  /** @type {[string[], string[]]} */
  const [columns, references] = [key?.columns ?? [field], key?.foreign_key_columns ?? [key?.foreign_key_column]];
  return references.every((name) => parent[name] != null) ? Object.fromEntries(columns.map((name, i) => [name, parent[references[i]]])) : undefined;
}

/**
 * A page of items, uncounted. A related item that is hidden expands to null, so those behind parts of the key
 * are fetched apart: the key must not be lost.
 * @param {Collection} collection
 * @param {Query & {fields: string[]}} query
 * @param {AbortSignal} [signal]
 * @returns {Promise<Item[]>}
 */
export async function fetchItems(collection, query, signal) {
  const links = collection.fields.filter(({ field }) => collection.key.includes(field) && query.fields.some((name) => name.startsWith(`${field}.`)));
  const fields = [...new Set(query.fields.map((name) => links.find(({ field }) => name.startsWith(`${field}.`))?.field ?? name))].sort();
  /** @type {{data: Item[]}} */
  const { data: items } = await request('GET', itemsRoute(collection), { query: { ...query, fields, count: 'none' }, signal });
  await Promise.all(links.map(async (link) => {
    const [related, column, prefix] = [relatedTo(link), referencedColumn(link), `${link.field}.`];
    const behind = [column, ...query.fields.filter((name) => name.startsWith(prefix)).map((name) => name.slice(prefix.length))];
    for (let start = 0; related && start < items.length; start += keysAtOnce) {
      const part = items.slice(start, start + keysAtOnce);
      const found = await fetchItems(related, { fields: behind, filter: { [column]: { _in: part.map((item) => item[link.field]) } }, limit: -1 }, signal);
      for (const item of part) item[link.field] = found.find((other) => same(other[column], item[link.field])) ?? item[link.field];
    }
  }));
  return items;
}

/**
 * @param {Collection} collection
 * @param {Query} query the search and filter; counting stops some way past its offset
 * @param {AbortSignal} [signal]
 * @returns {Promise<{total: number, exact: boolean}>}
 */
export const countItems = async (collection, query, signal) =>
  (await request('GET', itemsRoute(collection), { query: { ...query, fields: collection.key, limit: 1 }, signal })).meta;

/**
 * The items that hold these values.
 * @param {Item} values
 */
export const valuesFilter = (values) => Object.fromEntries(Object.entries(values).map(([name, value]) => [name, { _eq: value }]));

/**
 * @param {Collection} collection
 * @param {Item} item
 */
export const keyFilter = (collection, item) => valuesFilter(storedKey(collection, item));

/**
 * The item that a foreign key points at, if the user may see it.
 * @param {Field} field
 * @param {unknown} value
 * @returns {Promise<Item | undefined>}
 */
export async function fetchRelated(field, value) {
  const related = relatedTo(field);
  if (!related || !offers('read', related)) return undefined;
  const filter = { [referencedColumn(field)]: { _eq: value } };
  return (await fetchItems(related, { filter, fields: labelFields(related), limit: 1 }))[0];
}

/**
 * Whether a rule means the same in a request, where it sees only what the user can read.
 * @param {Collection} collection
 * @param {Item} rule
 * @returns {boolean}
 */
function isAskable(collection, rule) {
  return Object.entries(rule ?? {}).every(([name, test]) => {
    if (name === '_and' || name === '_or') return test.every((/** @type {Item} */ part) => isAskable(collection, part));
    if (!canRead(collection, [name]) || /\$CURRENT_(USER|SCOPE)\./.test(JSON.stringify(test))) return false;
    return !isObject(test) || Object.keys(test).every((operator) => /^_(?!and$|or$)/.test(operator));
  });
}

/**
 * Whether to offer an action on one item. Where that cannot be told it is offered, and the server refuses it.
 * @param {Action} action
 * @param {Collection} collection
 * @param {Item} item
 */
export async function offersOn(action, collection, item) {
  if (!offers(action, collection)) return false;
  const rule = grant(action, collection.name)?.permissions;
  if (!rule || !Object.keys(rule).length || !isAskable(collection, rule)) return true;
  const filter = { _and: [rule, keyFilter(collection, item)] };
  return (await get(itemsRoute(collection), { filter, fields: collection.key, limit: 1, count: 'none' })).length > 0;
}
