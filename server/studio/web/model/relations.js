// The foreign keys that leave or reach a collection.
import { path } from '../data/api.js';
import { fieldNamed, formField, relatedName, schema } from '../data/schema.js';
import { formDialog } from '../items/form-dialog.js';
import { button } from '../ui/controls.js';
import { h } from '../ui/dom.js';
import { section, table, tableRow } from '../ui/page.js';
import { changeSchema } from './change.js';

/** @import { Collection, Field, Relation } from '../data/schema.js' */

const onDelete = [
  { value: 'NO ACTION', text: 'Refuse' },
  { value: 'RESTRICT', text: 'Refuse at once' },
  { value: 'SET NULL', text: 'Clear the field' },
  { value: 'SET DEFAULT', text: 'Set the default' },
  { value: 'CASCADE', text: 'Delete this item too' },
];
const onDeselect = [{ value: 'nullify', text: 'Clear its field' }, { value: 'delete', text: 'Delete it' }];

/** @param {Collection} collection */
export function relationsSection({ name }) {
  const relations = schema.relations.filter((relation) => relation.collection === name || relation.related_collection === name);
  return section({ title: 'Relations' }, !relations.length
    ? h('p', 'muted', 'None yet. A file, many-to-one, one-to-many or many-to-many field makes one.')
    : table(['Foreign key', 'Points at', 'Listed there as', 'When that item is deleted'], relations.map((relation) => tableRow(
      foreignKey(relation),
      h('a', { class: 'mono', href: path`/studio/model/${relation.related_collection}` }, relation.related_collection),
      relation.meta?.one_field ? h('span', 'mono', relation.meta.one_field) : h('span', 'faint', '—'),
      onDelete.find(({ value }) => value === relation.schema?.on_delete)?.text))));
}

/** @param {Relation} relation */
function foreignKey(relation) {
  const name = `${relation.collection}.${relation.field}`;
  const builtin = fieldNamed(schema.collections.get(relation.collection), relation.field)?.builtin;
  return builtin ? h('span', 'mono', name) : button(name, () => editRelation(relation), { kind: 'bare row-link mono' });
}

/** @param {Field} field */
const canKeepOrder = (field) => /^(integer|bigInteger)$/.test(field.type) && !field.schema?.is_primary_key && !relatedName(field);

/** @param {Relation} relation */
const editRelation = ({ collection, field, related_collection: related, meta, schema: key }) => formDialog({
  title: `Relation ${collection}.${field}`, stored: true,
  values: { one_field: meta?.one_field, sort_field: meta?.sort_field, one_deselect_action: meta?.one_deselect_action ?? 'nullify', on_delete: key?.on_delete },
  fields: [
    formField('on_delete', 'string', { label: `When the item in ${related} is deleted`, required: true, options: { choices: onDelete } }),
    formField('one_field', 'string', { label: `To-many field on ${related}`, width: 'half', note: 'Leave it empty for none.' }),
    formField('one_deselect_action', 'string', { label: 'When an item is removed from it', width: 'half', required: true, options: { choices: onDeselect } }),
    formField('sort_field', 'string', {
      label: 'Keep its order in', interface: 'select-dropdown', note: `A whole-number field of ${collection}. With one, editors can reorder the items.`,
      options: { choices: schema.collections.get(collection)?.fields.filter(canKeepOrder).map((candidate) => candidate.field) },
    }),
  ],
  submit: ({ on_delete, ...changes }) =>
    changeSchema('PATCH', path`/relations/${collection}/${field}`, { meta: changes, schema: on_delete && { on_delete } }, 'Saved'),
});
