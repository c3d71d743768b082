// A custom permission, with the SQL that it compiles to beside it.
import { ApiError, request, send } from '../data/api.js';
import { humanize } from '../data/format.js';
import { collectionNamed, formField } from '../data/schema.js';
import { Invalid } from '../interfaces/interface.js';
import { formDialog } from '../items/form-dialog.js';
import { saveChanges } from '../items/save.js';
import { debounced, h } from '../ui/dom.js';
import { live, notice } from '../ui/page.js';
import { fieldChoice } from './field-choice.js';
import { presetList } from './presets.js';

/** @import { Item } from '../data/api.js' */
/** @import { Collection } from '../data/schema.js' */

/**
 * @param {Collection} collection
 * @param {Item} permission without an id if it is new
 * @returns {Promise<boolean | undefined>} true if it was saved
 */
export function editPermission(collection, permission) {
  const { id, policy, action } = permission;
  const writes = action === 'create' || action === 'update';
  const options = { collection: collection.name };
  const values = { permissions: permission.permissions, fields: permission.fields ?? ['*'], validation: permission.validation, presets: permission.presets };
  /** @type {Item} */
  let draft = values;

  const sql = live(async (signal) => {
    const unfinished = Object.values(draft).find((value) => value instanceof Invalid);
    if (unfinished) return h('p', 'muted', unfinished.message);
    try {
      const { data } = await request('POST', '/permissions/compile', { body: { ...draft, id, policy, collection: collection.name, action }, signal });
      return h('pre', { class: 'code', tabindex: 0 }, data.sql);
    } catch (error) {
      if (error instanceof ApiError && error.status === 400) return notice('bad', error.message);
      throw error;
    }
  });
  const compileSoon = debounced(sql.reload);

  return formDialog({
    title: `${humanize(action)} ${collection.name}`, size: 'large', values, stored: Boolean(id),
    layout: (form) => h('div', 'split', form, h('aside', null, h('h3', 'field-label', 'Compiled SQL'), sql.element)),
    fields: [
      formField('permissions', 'filter', { label: 'Item filter', options, note: 'Which items. With no condition, all of them.' }),
      ...(action === 'delete' ? [] : [{ ...formField('fields', 'csv'), draw: fieldChoice(collection, writes) }]),
      ...(writes ? [
        formField('validation', 'filter', { options, note: 'What the item must look like after the write.' }),
        { ...formField('presets', 'json', { note: 'A default on a field that may be written; always applied on any other.' }), draw: presetList(collection) },
      ] : []),
    ],
    onChange(current) {
      draft = current;
      compileSoon();
    },
    async submit(changes) {
      if (id) await saveChanges(collectionNamed('daas_permissions'), [{ key: id, seen: permission }], changes);
      else await send('POST', '/permissions', { ...permission, fields: ['*'], ...changes });
      return true;
    },
  });
}
