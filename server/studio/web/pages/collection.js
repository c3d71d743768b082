// One collection of the data model: its fields, relations and settings.
import { path, send } from '../data/api.js';
import { listLink } from '../data/item.js';
import { collectionNamed, formField, isAutomatic, isSystem, loadSchema, relatedName } from '../data/schema.js';
import { interfaceOf } from '../interfaces/registry.js';
import { formDialog } from '../items/form-dialog.js';
import { letGo } from '../model/adoption.js';
import { changeSchema } from '../model/change.js';
import { editField, newField } from '../model/field-dialog.js';
import { relationsSection } from '../model/relations.js';
import { renameDialog } from '../model/rename.js';
import { scopingSection } from '../model/scoping.js';
import { badge, button, iconButton, linkButton } from '../ui/controls.js';
import { confirm } from '../ui/dialog.js';
import { fill, h } from '../ui/dom.js';
import { icon } from '../ui/icon.js';
import { menuButton } from '../ui/menu.js';
import { page, section, table, tableRow } from '../ui/page.js';

/** @import { Collection, Field } from '../data/schema.js' */

/** @param {import('../ui/router.js').Route} route */
export async function collectionPage({ params: [name] }) {
  const collection = collectionNamed(name);
  const isTable = collection.kind === 'table';
  return page({
    title: name, parent: ['Data model', '/studio/model'], note: collection.meta.note,
    actions: [
      linkButton('Items', listLink(name), { icon: 'table' }),
      button('Settings', () => editSettings(collection), { icon: 'sliders' }),
      !isSystem(collection) && menuButton('More', { icon: 'more' }, [
        { label: 'Rename', icon: 'edit', action: () => renameDialog(name) },
        { label: 'Stop serving', icon: 'minus', action: () => letGo(name) },
        isTable && { label: 'Delete', icon: 'trash', danger: true, action: () => deleteCollection(collection) },
      ]),
      isTable && (!isSystem(collection) || name === 'daas_users') && button('New field', () => newField(collection), { icon: 'plus', kind: 'primary' }),
    ],
  }, h('div', 'stack', section({ title: 'Fields', note: 'In the order of the form.' }, fieldTable(name)), relationsSection(collection),
    (!isSystem(collection) || ['daas_files', 'daas_folders', 'daas_users'].includes(name)) && (await scopingSection(collection))));
}

/** @param {Field} field */
const traits = ({ meta, schema: column }) => h('span', 'badges',
  column?.is_primary_key ? badge('Primary key', 'accent') : [
    (meta.required || column?.is_nullable === false) && badge(meta.required ? 'Required' : 'Not null'),
    column?.is_unique ? badge('Unique') : column?.is_indexed && badge('Indexed'),
  ],
  meta.readonly && badge('Read only'),
  meta.hidden && badge('Hidden'));

/** @param {string} name */
function fieldTable(name) {
  const element = h('div');
  let moving = false;

  /**
   * @param {number} from
   * @param {number} to
   */
  async function move(from, to) {
    if (moving) return;
    moving = true;
    const { fields } = collectionNamed(name);
    try {
      for (const [i, field] of fields.toSpliced(from, 1).toSpliced(to, 0, fields[from]).entries()) {
        if (field.meta.sort !== i + 1) await send('PATCH', path`/fields/${name}/${field.field}`, { meta: { sort: i + 1 } });
      }
    } finally {
      await loadSchema().finally(() => (moving = false));
      draw();
    }
  }
  function draw() {
    const collection = collectionNamed(name);
    const { fields } = collection;
    fill(element, table(['Field', 'Interface', 'Type', '', ''], fields.map((field, i) => {
      const { icon: symbol, label } = interfaceOf(field);
      return tableRow(
        field.builtin ? h('span', 'mono', field.field) : button(field.field, () => editField(collection, field), { kind: 'bare row-link mono' }),
        h('span', 'related', icon(isAutomatic(field) ? 'key' : symbol), isAutomatic(field) ? 'Automatic' : label),
        h('span', 'muted', field.type, relatedName(field) && ` → ${relatedName(field)}`),
        traits(field),
        h('td', 'actions', !isSystem(collection) && [
          iconButton('up', `Move ${field.field} up`, () => move(i, i - 1), { disabled: i === 0, 'data-focus': `up ${field.field}` }),
          iconButton('down', `Move ${field.field} down`, () => move(i, i + 1), { disabled: i === fields.length - 1, 'data-focus': `down ${field.field}` }),
        ], field.builtin ? h('span', 'faint', 'Built in') : [
          iconButton('edit', `Rename ${field.field}`, () => renameDialog(name, field.field)),
          iconButton('trash', `Delete ${field.field}`, () => deleteField(field), { disabled: Boolean(field.schema?.is_primary_key) || collection.kind !== 'table' }),
        ]));
    })));
  }
  draw();
  return element;
}

/** @param {Field} field */
async function deleteField({ collection, field, type }) {
  const loss = type === 'alias' ? 'The related items are kept.' : 'Its value in every item is lost. This cannot be undone.';
  if (await confirm(`Delete the field “${field}”?`, loss, 'Delete')) {
    await changeSchema('DELETE', path`/fields/${collection}/${field}`, undefined, 'Field deleted');
  }
}

const logging = { placeholder: 'Nothing', choices: [{ text: 'Every write', value: 'all' }, { text: 'Writes by users, not by other applications', value: 'users' }] };

/** @param {Collection} collection */
const editSettings = ({ name, meta }) => formDialog({
  title: 'Settings', stored: true, values: { ...meta, hidden: Boolean(meta.hidden), fields_per_row: Boolean(meta.fields_per_row) },
  fields: [
    formField('note', 'string'),
    formField('display_template', 'string', { note: 'How an item is named in lists and pickers.', options: { placeholder: '{{title}}' } }),
    formField('accountability', 'string', { label: 'Log activity', options: logging, note: 'History and live updates come from the log.' }),
    formField('fields_per_row', 'boolean', {
      label: 'Fields per row', note: 'A permission shows its fields only on the items that it lets through. Otherwise the fields of all a user’s permissions are merged.',
    }),
    formField('hidden', 'boolean', { note: 'Left out of the navigation.' }),
  ],
  submit: (changes) => changeSchema('PATCH', path`/collections/${name}`, { meta: changes }, 'Saved'),
});

/** @param {Collection} collection */
const deleteCollection = ({ name }) => formDialog({
  title: 'Delete this collection?', size: 'small', verb: 'Delete', danger: true, guarded: false,
  layout: (form) => [h('p', null, 'The table is dropped with every item in it. This cannot be undone.'), form],
  fields: [formField('name', 'string', { label: `Type “${name}” to confirm`, required: true })],
  async submit(typed) {
    if (typed.name !== name) throw new Error('That is not the name of this collection.');
    await changeSchema('DELETE', path`/collections/${name}`, undefined, 'Collection deleted', '/studio/model');
  },
});
