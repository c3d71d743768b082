// The collections, fields and relations that the user can see.
import { get } from './api.js';
import { humanize } from './format.js';
import { may, mayUse } from './session.js';
import { systemFields } from './system-fields.js';

/** @import { Item } from './api.js' */
/** @import { Action } from './session.js' */

/**
 * @typedef {object} FieldMeta
 * @property {string | null} [interface]
 * @property {string | null} [label]
 * @property {string | null} [note]
 * @property {Item | null} [options]
 * @property {string[] | null} [special]
 * @property {boolean} [required]
 * @property {boolean} [readonly]
 * @property {boolean} [hidden]
 * @property {number | null} [sort]
 * @property {string | null} [width]
 * @property {Item | null} [validation]
 * @property {string | null} [validation_message]
 */
/** @typedef {{collection: string, field: string, type: string, meta: FieldMeta, schema: Item | null, builtin?: boolean, paired?: boolean}} Field */
/** @typedef {{name: string, meta: Item, kind: string, key: string[], fields: Field[]}} Collection */
/** @typedef {{collection: string, field: string, related_collection: string, meta: Item | null, schema: Item | null}} Relation */

export const schema = {
  /** @type {Map<string, Collection>} */
  collections: new Map(),
  /** @type {Relation[]} */
  relations: [],
};

export async function loadSchema() {
  /** @type {[Item[], Field[], Relation[]]} */
  const [collections, fields, relations] = await Promise.all([get('/collections'), get('/fields'), get('/relations')]);
  schema.relations = relations;
  schema.collections = new Map();
  for (const { collection: name, meta, schema: table } of collections) {
    schema.collections.set(name, { name, meta: meta ?? {}, kind: table.kind, key: table.primary_key ?? [], fields: [] });
  }
  for (const field of fields) {
    field.meta = { ...field.meta, ...systemFields.get(`${field.collection}.${field.field}`) };
    schema.collections.get(field.collection)?.fields.push(field);
  }
  for (const collection of schema.collections.values()) {
    collection.fields.sort((a, b) => (a.meta.sort ?? 1e9) - (b.meta.sort ?? 1e9));
    if (!isSystem(collection) && !collection.fields.some(({ meta }) => meta.interface || meta.width?.startsWith('half'))) pairUp(collection.fields);
  }
}

/**
 * Where nobody has laid a form out, short fields stand side by side.
 * @param {Field[]} fields
 */
function pairUp(fields) {
  for (const field of fields) field.paired = !/^(text|json|binary|alias)$/.test(field.type) && relatedName(field) !== 'daas_files';
}

/** @param {string} name */
export function collectionNamed(name) {
  const collection = schema.collections.get(name);
  if (!collection) throw new Error(`There is no collection “${name}”, or you have no access to it.`);
  return collection;
}

/** @param {Collection} collection */
export const isSystem = (collection) => collection.name.startsWith('daas_');

export const collectionsSystemLast = () => [...schema.collections.values()].sort((a, b) => Number(isSystem(a)) - Number(isSystem(b)));

export const contentCollections = () =>
  [...schema.collections.values()].filter(
    (collection) => !isSystem(collection) && !collection.meta.hidden && (offers('read', collection) || offers('create', collection)),
  );

/**
 * Whether the user holds a permission and the collection can take the action at all.
 * @param {Action} action
 * @param {Collection | undefined} collection
 */
export function offers(action, collection) {
  if (!collection || !may(action, collection.name)) return false;
  if (action === 'read') return true;
  if (collection.name === 'daas_activity' || (action !== 'create' && !collection.key.length)) return false;
  return action === 'share' || collection.kind === 'table';
}

/**
 * @param {Collection | undefined} collection
 * @param {string} name
 */
export const fieldNamed = (collection, name) => collection?.fields.find((field) => field.field === name);

/** @param {Collection} collection */
export const readableFields = (collection) =>
  collection.fields.filter((field) => mayUse('read', field) && (field.type !== 'alias' || offers('read', relatedTo(field))));

/** @param {Collection} collection */
export const collectionLabel = (collection) => collection.name.replace(/^daas_/, '').split('.').map(humanize).join(' / ');

/**
 * A foreign key shows the related item and not its number, so customer_id is "Customer".
 * @param {Field} field
 */
export const fieldLabel = (field) => field.meta.label || (field.field === 'resource_uri' && 'Scope') || humanize(field.schema?.foreign_key_table ? field.field.replace(/(?<=.)(_id|Id|ID)$/, '') : field.field);

/**
 * The foreign key behind a to-many field.
 * @param {Field} field
 */
export const relationBehind = (field) =>
  schema.relations.find((relation) => relation.related_collection === field.collection && relation.meta?.one_field === field.field);

/**
 * The name of the collection one step along a relational field: for a many-to-many field, its junction.
 * @param {Field} field
 * @returns {string | undefined}
 */
export function relatedName(field) {
  if (field.type === 'alias') return relationBehind(field)?.collection;
  return field.schema?.foreign_key_table ?? (field.meta.special?.includes('file') ? 'daas_files' : undefined);
}

/** @param {Field} field */
export const relatedTo = (field) => schema.collections.get(relatedName(field) ?? '');

/** @param {Field} field */
export const isStamp = ({ meta }) => Boolean(meta.special?.some((special) => /^(date|user)-(created|updated)$/.test(special)));

/**
 * Whether the database fills the field in.
 * @param {Field} field
 */
export function isAutomatic(field) {
  const { schema: column, type } = field;
  if (isStamp(field)) return true;
  if (!column) return false;
  return Boolean(column.is_generated || column.has_auto_increment || (column.is_primary_key && type === 'uuid' && !column.foreign_key_table));
}

/**
 * @param {Field} field
 * @returns {{text: string, value: unknown}[]}
 */
export function choicesOf(field) {
  const choices = field.meta.options?.choices ?? field.schema?.choices;
  if (!Array.isArray(choices)) return [];
  return choices.map((choice) => (choice?.text === undefined ? { text: String(choice), value: choice } : choice));
}

/**
 * A field that belongs to no collection, for forms of the Studio's own.
 * @param {string} name
 * @param {string} type
 * @param {FieldMeta} meta
 * @param {Item} column
 * @returns {Field}
 */
export const formField = (name, type, meta = {}, column = {}) => ({ collection: '', field: name, type, meta, schema: column });
