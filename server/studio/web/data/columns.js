// The columns of a table of items. A column is a field, or a field of a related item.
import { referencedColumn } from './item.js';
import { bare, canRead, isPlainName, labelFields, labelPaths, nameFields } from './naming.js';
import { choicesOf, fieldLabel, fieldNamed, isAutomatic, isStamp, offers, readableFields, relatedName, relatedTo } from './schema.js';
import { holdsScope } from './scope.js';

/** @import { Item } from './api.js' */
/** @import { Collection, Field } from './schema.js' */

/**
 * `name` is the dotted path, and `through` the many-to-one fields that lead to `field`.
 * @typedef {{name: string, label: string, field: Field, through: Field[]}} Column
 */

/**
 * @param {Field} field
 * @param {Field[]} through
 * @returns {Column}
 */
export function columnOf(field, through = []) {
  const isOwnId = field.schema?.is_primary_key && !field.meta.label && bare(field.field) === `${bare(field.collection)}id`;
  const label = [...through.map(fieldLabel), isOwnId ? 'ID' : fieldLabel(field)].join(' › ');
  return { name: [...through, field].map((step) => step.field).join('.'), label, field, through };
}

/**
 * The collection whose fields can be shown through this one.
 * @param {Field} field
 */
export function leadsTo(field) {
  const related = field.type === 'alias' || !isPlainName(field.field) || holdsScope(field) ? undefined : relatedTo(field);
  return offers('read', related) ? related : undefined;
}

/**
 * @param {Collection} collection
 * @param {string} name
 * @returns {Column | undefined} undefined unless the user may read it
 */
export function columnNamed(collection, name) {
  const own = readableFields(collection).find((field) => field.field === name);
  if (own || !canRead(collection, name.split('.'))) return own && columnOf(own);
  /** @type {Field[]} */
  const steps = [];
  for (const step of name.split('.')) {
    steps.push(/** @type {Field} */ (fieldNamed(steps.length ? relatedTo(steps[steps.length - 1]) : collection, step)));
  }
  return columnOf(steps[steps.length - 1], steps.slice(0, -1));
}

/**
 * How much a field tells items apart at a glance; lower is more.
 * @param {Field} field
 * @param {Field[]} names
 */
function rank(field, names) {
  if (isAutomatic(field) && !field.schema?.has_auto_increment && !field.schema?.is_generated) {
    return field.schema?.is_primary_key || field.meta.special?.some((special) => special.endsWith('-updated')) ? 7 : 5;
  }
  if (names.includes(field) || field.schema?.is_primary_key) return 0;
  if (relatedName(field) || choicesOf(field).length) return 1;
  if (['json', 'binary'].includes(field.type) || /multiline|rich-text/.test(field.meta.interface ?? '')) return 6;
  if (/(address|street|state|postalcode|zip|fax|url)\d?$/.test(bare(field.field))) return 4;
  return field.schema?.is_nullable === false ? 2 : 3;
}

const usualColumns = new Map([
  ['daas_users', ['email', 'first_name', 'last_name', 'status', 'last_access']],
  ['daas_roles', ['name', 'description', 'policies', 'users']],
  ['daas_policies', ['name', 'description', 'app_access', 'admin_access', 'permissions']],
  ['daas_files', ['title', 'filename_download', 'type', 'filesize']],
]);

/**
 * The fields that say most about an item, in the collection's order but with its stamps last.
 * @param {Collection} collection
 * @param {string[]} without
 */
export function tellingFields(collection, without = [], most = 7) {
  const usual = readableFields(collection).filter(({ field }) => usualColumns.get(collection.name)?.includes(field));
  if (usual.length) return usual.slice(0, most);
  const names = nameFields(collection);
  const stored = readableFields(collection).filter((field) => field.type !== 'alias' && !without.includes(field.field) && !field.meta.hidden);
  const ranked = stored.toSorted((a, b) => rank(a, names) - rank(b, names));
  // The last place goes only to a field that tells much, and a random key or the last change is shown only if there is nothing else.
  // Prose and JSON need room, which only a table of few columns has.
  const places = (/** @type {number} */ level) => (level === 7 ? 1 : level === 6 ? Math.min(4, most - 1) : most - Number(level > 2));
  const chosen = ranked.filter((field, i) => i < places(rank(field, names)));
  return stored.filter((field) => chosen.includes(field)).sort((a, b) => Number(isStamp(a)) - Number(isStamp(b)));
}

/**
 * The entries of `fields=` that show a column: a related item comes with its label, a to-many field as a count.
 * @param {Column} column
 */
export function displayFields({ name, field, through }) {
  if (!isPlainName(field.field)) return ['*'];
  if (field.type === 'alias') return [`count(${name})`];
  const related = leadsTo(field);
  const parts = related ? new Set([referencedColumn(field), ...labelFields(related)]) : [];
  return related && !(through.length && field.schema?.is_primary_key) ? [...parts].map((part) => `${name}.${part}`) : [name];
}

/**
 * The entries of `sort=` that order a column as it is shown, so related items by their names. None if it has no order.
 * @param {Column} column
 */
export function sortFields({ name, field }) {
  if (field.type === 'alias') return [`count(${name})`];
  if (['json', 'binary'].includes(field.type)) return [];
  const related = leadsTo(field);
  const paths = related ? labelPaths(related).slice(0, 3) : [];
  return paths.length ? paths.map((path) => `${name}.${path}`) : [name];
}

/**
 * The item, or the related one, that holds a column's field.
 * @param {Column} column
 * @param {Item} item
 * @returns {Item}
 */
export const holderOf = ({ through }, item) => through.reduce((found, step) => found?.[step.field], item) ?? {};
