// The tree of scopes, its types, and the collections that follow it.
import { get, path, send } from '../data/api.js';
import { formField } from '../data/schema.js';
import { loadScopes, scopeLabel, scopes } from '../data/scope.js';
import { formDialog } from '../items/form-dialog.js';
import { scopingInWords } from '../model/scoping.js';
import { badge, button, iconButton } from '../ui/controls.js';
import { confirm } from '../ui/dialog.js';
import { h } from '../ui/dom.js';
import { narrowable } from '../ui/narrowable.js';
import { emptyState, page, section, table, tableRow } from '../ui/page.js';
import { redraw } from '../ui/router.js';

/** @import { Item } from '../data/api.js' */

const nameField = () => formField('name', 'string', { required: true });

/**
 * @param {Item[]} types
 * @param {Item} [parent]
 */
function newScope(types, parent) {
  const choices = types.map(({ id, name }) => ({ value: id, text: name }));
  return formDialog({
    title: parent ? `New scope in ${parent.name}` : 'New scope', size: 'small', verb: 'Create',
    fields: [nameField(), formField('scope_type_id', 'string', { label: 'Type', required: true, options: { choices }, note: 'The type and the parent cannot be changed later.' })],
    submit: (values) => send('POST', '/scope/items', { ...values, parent_uri: parent?.uri_path }).then(redraw),
  });
}

const newType = () => formDialog({
  title: 'New type of scope', size: 'small', verb: 'Create', fields: [nameField()],
  submit: (values) => send('POST', '/scope/types', values).then(redraw),
});

/**
 * The buttons that rename and delete a scope or a type.
 * @param {string} route
 * @param {string} name
 * @param {string} loss what deleting does
 */
const changeButtons = (route, name, loss) => [
  iconButton('edit', `Rename ${name}`, () => formDialog({
    title: `Rename ${name}`, size: 'small', stored: true, values: { name }, fields: [nameField()], submit: (changes) => send('PATCH', route, changes).then(redraw),
  })),
  iconButton('trash', `Delete ${name}`, async () => (await confirm(`Delete ${name}?`, loss, 'Delete')) && send('DELETE', route).then(redraw)),
];

/**
 * @param {Item} node
 * @param {Item[]} types
 */
function scopeRow(node, types) {
  const above = node.parent_uri && h('span', 'muted', `${scopeLabel(node.parent_uri)} / `);
  return tableRow(h('td', 'wrap', above, node.name), badge(node.scope_type?.name), h('td', 'actions',
    iconButton('plus', `New scope in ${node.name}`, () => newScope(types, node)),
    changeButtons(path`/scope/items/${node.id}`, node.name, 'The roles and policies that are held in it are taken away. It cannot be deleted while it has scopes or items.')));
}

export async function scopesPage() {
  // This comes first, since the active scope may be the one that was just deleted.
  await loadScopes();
  /** @type {Item[][]} */
  const [types, configs] = await Promise.all([get('/scope/types', { sort: 'name', limit: -1 }), get('/scope/collection-config', { sort: 'collection', limit: -1 })]);
  const nodes = [...scopes.known].map(([uri, node]) => ({ name: scopeLabel(uri), node }));
  const addType = (/** @type {string} */ kind) => button('New type', newType, { icon: 'plus', kind });
  const heading = { title: 'Scopes', note: 'Tenants, regions or teams, as a tree' };
  if (!types.length) {
    return page(heading, emptyState('scope', 'No scopes yet', 'Scopes keep the items and roles of tenants apart. Begin with a type, such as Company.', addType('primary')));
  }
  return page({ ...heading, actions: button('New scope', () => newScope(types), { icon: 'plus', kind: 'primary' }) }, h('div', 'stack',
    nodes.length ? narrowable(nodes, (shown) => table(['Scope', 'Type', ''], shown.map(({ node }) => scopeRow(node, types)))) : h('p', 'muted', 'No scopes yet.'),
    section({ title: 'Types', actions: addType('small') }, table(['Type', ''], types.map(({ id, name }) =>
      tableRow(name, h('td', 'actions', changeButtons(path`/scope/types/${id}`, name, 'It cannot be deleted while a scope has it.')))))),
    section({ title: 'Scoped collections', note: 'Turn scopes on for a collection under Data model.' }, configs.length > 0 && table(
      ['Collection', ...scopingInWords(configs[0]).map(([label]) => label)],
      configs.map((config) => tableRow(h('a', { class: 'row-link mono', href: path`/studio/model/${config.collection}` }, config.collection),
        ...scopingInWords(config).map(([, words]) => words)))))));
}
