// Which fields an item's form has, given the user's permissions.
import { connection } from '../data/api.js';
import { text } from '../data/json.js';
import { isAutomatic, offers, relatedTo } from '../data/schema.js';
import { holdsScope, scopes } from '../data/scope.js';
import { grant, mayUse, session } from '../data/session.js';

/** @import { Item } from '../data/api.js' */
/** @import { Collection, Field } from '../data/schema.js' */

/** @param {Field} field */
const isInForm = (field) => !field.meta.hidden && !isDetail(field) && (field.type !== 'alias' || offers('read', relatedTo(field)))
  && (field.meta.interface !== 'system-role-scopes' || scopes.known.size > 0);

/**
 * Whether nobody edits the field, so that it stands beside the form.
 * @param {Field} field
 */
export const isDetail = (field) => isAutomatic(field) || Boolean(field.meta.readonly && field.collection.startsWith('daas_'));

/** @param {Field} field */
const hasComputedDefault = ({ type, schema: column }) =>
  Boolean(column?.default_expression) || (/^(uuid|date|time)/.test(type) && /\(\)$|^(CURRENT_|LOCAL)/.test(text(column?.default_value)));

/**
 * Constant defaults and presets are shown but not sent: the database applies them.
 * @param {Collection} collection
 * @param {string[]} without
 */
export function newItemForm(collection, without = []) {
  const presets = new Map(Object.entries(grant('create', collection.name)?.presets ?? {}));
  /** @param {Field} field */
  const fallback = (field) => presets.get(field.field) ?? field.schema?.default_value;
  /** @param {Field} field */
  const isComputed = (field) =>
    presets.has(field.field) ? /^\$(CURRENT_|NOW)/.test(text(presets.get(field.field))) : hasComputedDefault(field);
  const fields = collection.fields
    .filter((field) => isInForm(field) && !field.meta.readonly && mayUse('create', field) && !without.includes(field.field))
    .filter((field) => !holdsScope(field) || (session.admin && !connection.scope))
    .map((field) => (isComputed(field) ? { ...field, meta: { ...field.meta, required: false } } : field));
  const constants = fields.filter((field) => fallback(field) != null && !isComputed(field));
  // A toggle that was left off has to say so where null will not do.
  const switches = fields.filter((field) =>
    field.type === 'boolean' && fallback(field) == null && !isComputed(field) && (field.meta.required || field.schema?.is_nullable === false));
  const off = Object.fromEntries(switches.map((field) => [field.field, false]));
  return {
    fields,
    values: { ...off, ...Object.fromEntries(constants.map((field) => [field.field, fallback(field)])) },
    /** @param {Item} changes */
    complete: (changes) => ({ ...off, ...changes }),
  };
}

/**
 * @param {Collection} collection
 * @param {boolean} mayUpdate
 */
export function storedItemForm(collection, mayUpdate) {
  /** @param {Field} field */
  const writable = (field) => mayUpdate && !field.meta.readonly && !field.schema?.is_primary_key && mayUse('update', field)
    && (session.admin || !holdsScope(field));
  return { fields: collection.fields.filter((field) => isInForm(field) && (mayUse('read', field) || writable(field))), writable };
}
