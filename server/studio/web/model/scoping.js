// Whether a collection's items belong to scopes, and how.
import { get, path, send } from '../data/api.js';
import { fieldNamed, formField, schema } from '../data/schema.js';
import { formDialog } from '../items/form-dialog.js';
import { button } from '../ui/controls.js';
import { confirm } from '../ui/dialog.js';
import { h } from '../ui/dom.js';
import { facts, section } from '../ui/page.js';
import { changeSchema } from './change.js';

/** @import { Item } from '../data/api.js' */
/** @import { Collection } from '../data/schema.js' */

const route = '/scope/collection-config';
const usualField = 'resource_uri';
// It stands among the names of fields, and is not valid as one.
const membership = { value: '(membership)', text: 'None: users belong where they hold a role or a policy' };

/** @type {Record<string, {label: string, choices: {value: string, text: string}[]}>} */
const modes = {
  inheritance_mode: {
    label: 'A scope shows',
    choices: [{ value: 'exact', text: 'Only its own items' }, { value: 'down', text: 'Its own items, and those of the scopes below it' }],
  },
  missing_uri_mode: {
    label: 'A request with no scope',
    choices: [{ value: 'reject', text: 'Is refused' }, { value: 'strict', text: 'Counts as the top of the tree' }],
  },
};

/**
 * @param {Item} config
 * @returns {[string, string][]}
 */
export const scopingInWords = (config) =>
  Object.entries(modes).map(([name, { label, choices }]) => [label, choices.find(({ value }) => value === config[name])?.text ?? config[name]]);

/**
 * @param {Collection} collection
 * @param {Item | undefined} config
 */
function editScoping(collection, config) {
  const isUsers = collection.name === 'daas_users';
  // With 'reject', nobody could read their own account before choosing a scope.
  const usual = { field_name: usualField, by_membership: isUsers, inheritance_mode: 'exact', missing_uri_mode: isUsers ? 'strict' : 'reject' };
  const start = config ?? usual;
  const values = { ...start, field_name: start.by_membership ? membership.value : start.field_name };
  const columns = collection.fields.filter(({ type }) => type === 'string' || type === 'text').map(({ field }) => ({ value: field, text: field }));
  if (!fieldNamed(collection, usualField) && collection.kind === 'table') columns.unshift({ value: usualField, text: `${usualField} (a new field)` });
  if (isUsers) columns.unshift(membership);
  return formDialog({
    title: `Scopes of ${collection.name}`, values, stored: Boolean(config),
    fields: [
      formField('field_name', 'string', { label: 'Field that holds the scope', required: true, options: { choices: columns }, note: 'Items in which it is empty belong to the top of the tree.' }),
      ...Object.entries(modes).map(([name, { label, choices }]) => formField(name, 'string', { label, required: true, options: { choices } })),
    ],
    async submit(changes) {
      const { field_name: field = values.field_name, ...others } = changes;
      const byMembership = field === membership.value;
      if (!byMembership && !fieldNamed(collection, field)) {
        await send('POST', path`/fields/${collection.name}`, { field, schema: { foreign_key_table: 'daas_scope_items', foreign_key_column: 'uri_path' } });
      }
      const settings = { ...others, by_membership: byMembership, ...(!byMembership && { field_name: field }) };
      if (config) await changeSchema('PATCH', `${route}/${config.id}`, settings, 'Saved');
      else await changeSchema('POST', route, { ...usual, ...settings, collection: collection.name }, 'Saved');
    },
  });
}

/** @param {Item} config */
async function turnOff({ id }) {
  if (await confirm('Turn scopes off?', 'Whoever may read this collection then reads the items of every scope.', 'Turn off')) {
    await changeSchema('DELETE', `${route}/${id}`, undefined, 'Scopes are off');
  }
}

/** @param {Collection} collection */
export async function scopingSection(collection) {
  if (!schema.collections.has('daas_scope_collection_config')) return null;
  /** @type {(Item | undefined)[]} */
  const [config] = await get(route, { filter: { collection: { _eq: collection.name } } });
  return section({ title: 'Scopes', note: config ? undefined : 'Off. With scopes, each item belongs to one tenant, region or team.' },
    config && facts([['Field', config.by_membership ? membership.text : h('span', 'mono', config.field_name)], ...scopingInWords(config)]),
    h('div', 'row', button(config ? 'Change scoping' : 'Turn scopes on', () => editScoping(collection, config), { icon: 'scope', kind: 'small' }),
      config && button('Turn off', () => turnOff(config), { kind: 'small destructive' })));
}
