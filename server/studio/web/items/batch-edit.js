// Giving several items the same values.
import { counted } from '../data/format.js';
import { keyOf, shownValues } from '../data/item.js';
import { labelOf } from '../data/naming.js';
import { fieldLabel, offers } from '../data/schema.js';
import { isSecret } from '../data/session.js';
import { readVersions } from '../data/version.js';
import { interfaceOf } from '../interfaces/registry.js';
import { button, iconButton } from '../ui/controls.js';
import { controlsIn, fill, h } from '../ui/dom.js';
import { icon } from '../ui/icon.js';
import { formDialog } from './form-dialog.js';
import { storedItemForm } from './item-form.js';
import { saveChanges } from './save.js';

/** @import { Item } from '../data/api.js' */
/** @import { Collection } from '../data/schema.js' */

// No interface gives this value, so that emptying a field counts as a change.
const unchanged = { unchanged: true };

/** @type {import('../interfaces/interface.js').Interface} */
function onRequest({ field, id, onChange }) {
  const element = h('div', 'on-request');
  function leave() {
    fill(element, h('div', 'box', button([h('span', 'faint', 'Leave as it is'), icon('edit')], edit, { id, kind: 'choice' })));
  }
  function edit() {
    const empty = field.type === 'boolean' ? false : null;
    const control = interfaceOf(field).draw({ field, id, value: empty, item: null, disabled: false, onChange: (value) => onChange(value ?? empty) });
    fill(element, h('div', 'grow', control), iconButton('close', `Leave ${fieldLabel(field)} as it is`, () => {
      onChange(undefined);
      leave();
    }));
    controlsIn(element)[0]?.focus();
    onChange(empty);
  }
  leave();
  return element;
}

/**
 * @param {Collection} collection
 * @param {number} count of the items
 */
export function fieldsEditedTogether(collection, count) {
  const { fields, writable } = storedItemForm(collection, offers('update', collection));
  return fields.filter((field) => writable(field) && field.type !== 'alias' && !isSecret(field) && !(field.schema?.is_unique && count > 1));
}

/**
 * @param {Collection} collection
 * @param {Item[]} items
 * @param {string} noun
 * @returns {Promise<unknown>} undefined if nothing was saved
 */
export async function editTogether(collection, items, noun) {
  const keys = items.map((item) => keyOf(collection, item));
  const versions = await readVersions(collection, keys);
  // A field that the list does not show counts as seen now.
  const targets = items.map((item, i) => ({
    key: keys[i], seen: { ...versions[i].item, ...shownValues(collection, item) }, label: items.length > 1 ? labelOf(collection, item) : undefined,
  }));
  const fields = fieldsEditedTogether(collection, items.length);
  return formDialog({
    title: `Edit ${counted(items.length, noun)}`, stored: true,
    layout: (form) => [h('p', 'muted', 'Choose the fields to change. One that you choose and leave empty is cleared.'), form],
    fields: fields.map((field) => ({ ...field, draw: onRequest })),
    values: Object.fromEntries(fields.map(({ field }) => [field, unchanged])),
    submit: (changes) => saveChanges(collection, targets, changes),
  });
}
