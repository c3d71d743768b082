// Making and changing a field.
import { path } from '../data/api.js';
import { parse, text } from '../data/json.js';
import { choicesOf, collectionNamed, fieldNamed, formField, isSystem, relatedName, schema } from '../data/schema.js';
import { interfaceOf, interfaces, interfacesFor } from '../interfaces/registry.js';
import { formDialog } from '../items/form-dialog.js';
import { button } from '../ui/controls.js';
import { openDialog } from '../ui/dialog.js';
import { h } from '../ui/dom.js';
import { changeSchema } from './change.js';

/** @import { Item } from '../data/api.js' */
/** @import { Collection, Field } from '../data/schema.js' */
/** @import { Entry } from '../interfaces/registry.js' */

export const typeLabels = new Map(Object.entries({
  string: 'Short text', text: 'Long text', uuid: 'UUID', binary: 'Binary', integer: 'Integer', bigInteger: 'Big integer', float: 'Float',
  decimal: 'Decimal (exact)', dateTime: 'Date and time', date: 'Date', time: 'Time', csv: 'List', json: 'JSON',
}));
const specials = new Map([['file', 'file'], ['select-dropdown-m2o', 'm2o'], ['list-o2m', 'o2m'], ['list-m2m', 'm2m']]);
const metaSettings = ['interface', 'note', 'width', 'required', 'readonly', 'hidden', 'validation', 'validation_message'];
const half = { width: 'half' };
const third = { width: 'third' };

/**
 * @param {string} name
 * @param {string} label
 * @param {{text: string, value: unknown}[]} choices
 */
const choice = (name, label, choices) => formField(name, 'string', { ...half, label, required: true, interface: 'select-dropdown', options: { choices } });

/** @param {string[]} types */
function typeChoice(types) {
  const choices = types.flatMap((value) => (typeLabels.has(value) ? [{ value, text: typeLabels.get(value) ?? value }] : []));
  return choices.length > 1 ? [choice('type', 'Type', choices)] : [];
}

/**
 * The settings that new and existing fields share.
 * @param {Entry} entry
 * @param {boolean} hasColumn whether there is a column that can be altered
 */
function commonFields({ name }, hasColumn) {
  const plain = hasColumn && !specials.has(name) && name !== 'input-hash';
  return [
    choice('width', 'Width in the form', [{ text: 'Full', value: 'full' }, { text: 'Half', value: 'half' }]),
    plain && formField('default_value', 'string', { ...half, label: 'Default' }),
    name === 'select-dropdown' && formField('choices', 'csv', { required: true }),
    formField('note', 'string', { options: { placeholder: 'Shown under the field' } }),
    hasColumn && formField('required', 'boolean', third),
    formField('readonly', 'boolean', { ...third, label: 'Read only' }),
    formField('hidden', 'boolean', third),
    hasColumn && formField('is_nullable', 'boolean', { ...third, label: 'Allow null' }),
    hasColumn && formField('is_unique', 'boolean', { ...third, label: 'Unique' }),
    hasColumn && formField('is_indexed', 'boolean', { ...third, label: 'Indexed' }),
  ].filter((field) => field !== false);
}

/**
 * Sorts a form's changes into the API's `meta` and `schema`.
 * @param {Item} changes
 * @param {string} type
 * @param {Field} [field] the field as it is
 */
function settings(changes, type, field) {
  /** @param {string[]} names */
  const picked = (names) => Object.fromEntries(Object.entries(changes).filter(([name]) => names.includes(name)));
  const meta = picked(metaSettings);
  const column = picked(['is_nullable', 'is_unique', 'is_indexed', 'default_value']);
  if (column.default_value != null && ['boolean', 'json', 'csv'].includes(type)) {
    try {
      column.default_value = parse(column.default_value);
    } catch {
      throw new Error(type === 'boolean' ? 'The default must be true or false.' : 'The default must be JSON, such as [] or {}.');
    }
  }
  if (changes.choices) {
    const known = field ? choicesOf(field) : [];
    const choices = changes.choices.map((/** @type {string} */ value) => known.find((old) => text(old.value) === value) ?? { text: value, value });
    meta.options = { ...field?.meta.options, choices };
  }
  return { meta, schema: Object.keys(column).length ? column : undefined };
}

/** @param {Collection} collection */
export function newField(collection) {
  const tiles = interfaces().filter(({ name }) => !name.startsWith('system-')).map((entry) => button(entry.label, () => {
    dialog.close();
    return describeField(collection, entry);
  }, { icon: entry.icon, kind: 'tile' }));
  const dialog = openDialog({ title: 'New field', body: h('div', 'tiles', tiles) });
}

/**
 * @param {Collection} collection
 * @param {Entry} entry
 */
function describeField(collection, entry) {
  const special = specials.get(entry.name);
  const targets = [...schema.collections.values()]
    .filter((target) => target.kind === 'table' && (special === 'o2m' || target.key.length === 1))
    .filter((target) => !isSystem(target) || ['daas_users', 'daas_files', 'daas_roles'].includes(target.name))
    .map(({ name }) => ({ text: name, value: name }));
  const relation = special && special !== 'file' ? [choice('related_collection', 'Related collection', targets)] : [];
  if (special === 'o2m') {
    relation.push(formField('related_field', 'string', { ...half, label: 'Foreign key there', required: true, note: 'It is created if it does not exist.' }));
  }
  return formDialog({
    title: `New field: ${entry.label}`, verb: 'Create', values: { type: entry.types[0], width: 'full', is_nullable: true },
    fields: [
      formField('field', 'string', { ...half, label: 'Name', required: true }),
      ...(special ? relation : typeChoice(entry.types)),
      ...commonFields(entry, entry.types[0] !== 'alias'),
    ],
    submit(changes) {
      const { related_collection, related_field } = changes;
      const target = special === 'm2o' ? collectionNamed(related_collection) : undefined;
      const type = (target && fieldNamed(target, target.key[0])?.type) ?? changes.type ?? entry.types[0];
      const { meta, schema: column } = settings({ ...changes, interface: entry.name }, type);
      if (special) meta.special = [special];
      if (special === 'file' && changes.is_nullable !== false) meta.options = { on_delete: 'SET NULL' };
      if (related_collection) meta.options = { related_collection, related_field };
      return changeSchema('POST', path`/fields/${collection.name}`, { field: changes.field.trim(), type, meta, schema: column }, 'Field created');
    },
  });
}

/**
 * @param {Collection} collection
 * @param {Field} field
 */
export function editField(collection, field) {
  const entry = interfaceOf(field);
  const { meta, schema: column } = field;
  const alterable = Boolean(column) && collection.kind === 'table' && !column?.is_primary_key && !column?.is_generated;
  const values = {
    ...meta, ...column, type: field.type, interface: entry.name, width: meta.width ?? 'full', default_value: text(column?.default_value) || null,
    required: Boolean(meta.required), readonly: Boolean(meta.readonly), hidden: Boolean(meta.hidden),
    choices: choicesOf(field).map(({ value }) => text(value)),
  };
  const fields = [
    choice('interface', 'Interface', interfacesFor(field).map(({ name, label }) => ({ text: label, value: name }))),
    ...(alterable && !relatedName(field) ? typeChoice(entry.types) : []),
    ...commonFields(entry, alterable),
  ];
  if (alterable && field.type !== 'hash') {
    fields.push(
      formField('validation', 'filter', { options: { collection: collection.name }, note: 'Every write must pass it, whoever makes it.' }),
      formField('validation_message', 'string'));
  }
  return formDialog({
    title: `Field ${field.field}`, stored: true, values, fields,
    submit: (changes) => changeSchema('PATCH', path`/fields/${collection.name}/${field.field}`,
      { type: changes.type, ...settings(changes, changes.type ?? field.type, field) }, 'Saved'),
  });
}
