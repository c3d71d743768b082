import { path, send } from '../data/api.js';
import { formField } from '../data/schema.js';
import { formDialog } from '../items/form-dialog.js';
import { h } from '../ui/dom.js';
import { showChange } from './change.js';

/**
 * @param {string} collection
 * @param {string} [field] none to rename the collection
 */
export const renameDialog = (collection, field) => formDialog({
  title: `Rename ${field ?? collection}`, size: 'small', verb: 'Rename', stored: true, guarded: false, values: { to: field ?? collection.split('.').at(-1) },
  layout: (form) => [form, h('p', 'muted', 'Rules, templates and history follow. Programs and SQL that use the old name have to be changed.')],
  fields: [formField('to', 'string', { label: 'New name', required: true })],
  async submit({ to }) {
    const renamed = await send('POST', field ? path`/fields/${collection}/${field}/rename` : path`/collections/${collection}/rename`, { to: to.trim() });
    await showChange('Renamed', path`/studio/model/${renamed.collection}`);
  },
});
