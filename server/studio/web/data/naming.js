// What an item is called, also where nobody has written a display template.
import { singular } from './format.js';
import { isObject, text } from './json.js';
import { choicesOf, collectionLabel, fieldNamed, offers, readableFields, relatedName, relatedTo } from './schema.js';
import { holdsScope } from './scope.js';
import { mayUse } from './session.js';

/** @import { Item } from './api.js' */
/** @import { Collection, Field } from './schema.js' */

const placeholder = /\{\{\s*(.+?)\s*\}\}/g;
const separator = ' · ';
const longest = 120;

/**
 * Whether a field's name can stand in `fields=`, where commas, dots and brackets have a meaning.
 * @param {string} name
 */
export const isPlainName = (name) => !/[,.()*{}]|^\s|\s$/.test(name);

/**
 * A name without its style, so that first_name, FirstName and "First name" are one.
 * @param {string} name
 */
export const bare = (name) => name.toLowerCase().replace(/[^\p{L}\p{N}]/gu, '');

/**
 * @param {Collection | undefined} collection
 * @param {string[]} steps
 * @returns {boolean}
 */
export function canRead(collection, [name, ...rest]) {
  const field = fieldNamed(collection, name);
  if (!field || field.type === 'alias' || !mayUse('read', field)) return false;
  return !rest.length || canRead(relatedTo(field), rest);
}

/**
 * What one item of the collection is: "Invoice line" for invoice_lines.
 * @param {Collection} collection
 */
export const itemNoun = (collection) => singular(collectionLabel(collection).split(' / ').at(-1) ?? '');

/**
 * The fields that hold an item's own name, if it has one.
 * @param {Collection} collection
 * @returns {Field[]}
 */
export function nameFields(collection) {
  const words = readableFields(collection).filter((field) => ['string', 'text'].includes(field.type) && isPlainName(field.field)
    && !relatedName(field) && !holdsScope(field) && !choicesOf(field).length && field.meta.interface !== 'input-rich-text-html');
  /** @param {RegExp} pattern */
  const like = (pattern) => words.find((field) => pattern.test(bare(field.field)));
  const own = bare(itemNoun(collection));
  const [first, last] = [like(/^(first|given|fore)name$/), like(/^(last|family|sur)name$/)];
  if (first && last) return [first, last];
  const [only] = words.length === 1 && !like(/(status|state|type|kind|currency|unit|url|hash)$/) ? words : [];
  const best = like(new RegExp(`^(${own}|display|full)?name$`))
    ?? like(new RegExp(`^(${own})?(title|label|subject|headline)$|^${own}$`))
    ?? like(/^(company|user|nick|file|host)name$/)
    ?? words.find((field) => collection.key.length === 1 && field.schema?.is_primary_key)
    ?? like(new RegExp(`^(${own})?(number|no|code|reference|sku|slug|email)$`))
    ?? words.find((field) => field.schema?.is_unique)
    ?? like(/^(summary|description|message|comment|question|text|body|content)$/)
    ?? only;
  return best ? [best] : [];
}

/**
 * @param {Field[]} fields
 * @param {string} prefix
 */
const spelled = (fields, prefix = '') => fields.map(({ field }) => `{{${prefix}${field}}}`).join(' ');

/**
 * An item with no name is told by its number and by what it belongs to: "Invoice 12 · Ada Byron".
 * @param {Collection} collection
 */
function describedByRelations(collection) {
  const fields = readableFields(collection).filter((field) => field.type !== 'alias' && isPlainName(field.field));
  const owners = fields.flatMap((field) => {
    const related = holdsScope(field) ? undefined : relatedTo(field);
    const names = related && offers('read', related) && !field.meta.special?.some((special) => special.startsWith('user-')) ? nameFields(related) : [];
    return names.length ? [{ field, template: spelled(names, `${field.field}.`) }] : [];
  });
  const key = fields.filter((field) => collection.key.includes(field.field));
  const isLink = owners.length > 1 && fields.every((field) => key.includes(field) || relatedName(field)) && key.every((field) => key.length === 1 || relatedName(field));
  if (isLink) return owners.slice(0, 2).map(({ template }) => template).join(separator);
  const number = key.map(({ field }) => `{{${field}}}`).join('-');
  return [`${itemNoun(collection).replace(/[{}]/g, '')} ${number}`, ...owners.slice(0, 1).map(({ template }) => template)].join(separator);
}

const systemTemplates = new Map([
  ['daas_users', ['{{first_name}} {{last_name}}', '{{email}}']],
  ['daas_files', ['{{title}}', '{{filename_download}}']],
  ['daas_user_roles', ['{{user_id.email}} · {{role_id.name}}']],
  ['daas_access', ['{{policy.name}} · {{role.name}} · {{user.email}}']],
  ['daas_permissions', ['{{policy.name}} · {{action}} {{collection}}']],
  ['daas_shares', ['An item of {{collection}}']],
]);

/** @type {WeakMap<Collection, string[]>} */
const known = new WeakMap();

/**
 * Ways to name an item, best first.
 * @param {Collection} collection
 * @returns {string[]}
 */
function templates(collection) {
  if (typeof collection.meta.display_template === 'string' && collection.meta.display_template) return [collection.meta.display_template];
  const found = systemTemplates.get(collection.name) ?? known.get(collection) ?? [spelled(nameFields(collection)) || describedByRelations(collection)];
  known.set(collection, found);
  return found;
}

/**
 * The paths that an item's name is made of, in order.
 * @param {Collection} collection
 */
export const labelPaths = (collection) =>
  [...templates(collection).join('').matchAll(placeholder)].map((match) => match[1]).filter((name) => canRead(collection, name.split('.')));

/**
 * The fields to ask for so that labelOf and keyOf work.
 * @param {Collection} collection
 */
export const labelFields = (collection) =>
  [...new Set([...collection.key, ...labelPaths(collection), ...(collection.name === 'daas_files' ? ['type', 'filesize'].filter((name) => canRead(collection, [name])) : [])])];

/**
 * @param {Collection} collection
 * @param {Item} item
 */
export function labelOf(collection, item) {
  /** @param {string} path */
  function valueAt(path) {
    const value = path.split('.').reduce((found, step) => (isObject(found) ? found[step] : undefined), item);
    const field = fieldNamed(collection, path);
    const stored = isObject(value) && field?.schema?.foreign_key_column ? value[field.schema.foreign_key_column] : value;
    return field?.type === 'uuid' && !collection.meta.display_template ? text(stored).slice(0, 8) : text(stored);
  }
  for (const template of [...templates(collection), `${itemNoun(collection)} ${collection.key.map((name) => `{{${name}}}`).join('-')}`]) {
    const label = template.split(separator).map((part) => part.replace(placeholder, (_match, path) => valueAt(path)).trim()).filter(Boolean).join(separator);
    if (label) return label.length > longest ? `${label.slice(0, longest)}…` : label;
  }
  return 'Untitled';
}
