import { path } from '../data/api.js';
import { humanize } from '../data/format.js';
import { listLink } from '../data/item.js';
import { formField, isSystem, loadSchema, schema } from '../data/schema.js';
import { acceptDrops } from '../items/files.js';
import { formDialog } from '../items/form-dialog.js';
import { importDialog } from '../items/import.js';
import { candidatesSection } from '../model/adoption.js';
import { changeSchema } from '../model/change.js';
import { diagram } from '../model/diagram.js';
import { badge, button } from '../ui/controls.js';
import { h } from '../ui/dom.js';
import { narrowable } from '../ui/narrowable.js';
import { emptyState, page, table, tableRow } from '../ui/page.js';
import { navigate } from '../ui/router.js';

/** @import { Collection } from '../data/schema.js' */

/** @param {Collection[]} collections */
const collectionTable = (collections) => table(['Collection', collections.some(({ meta }) => meta.note) && 'Note', h('th', 'numeric', 'Fields'), ''], collections.map((collection) => tableRow(
  h('a', { class: 'row-link mono', href: path`/studio/model/${collection.name}` }, collection.name),
  h('span', 'muted', collection.meta.note),
  h('td', 'numeric', collection.fields.length),
  h('td', 'actions', h('span', 'badges',
    collection.kind !== 'table' && badge(humanize(collection.kind), 'accent'),
    !collection.key.length && badge('No primary key', 'warn'),
    collection.meta.hidden && badge('Hidden'))))));

/** @param {import('../ui/router.js').Route} route */
export async function modelPage({ query }) {
  const all = [...schema.collections.values()];
  const own = all.filter((collection) => !isSystem(collection));
  const drawn = query.get('view') === 'diagram';
  /** @type {(label: string, href: string, current: boolean) => HTMLElement} */
  const tab = (label, href, current) => h('a', { href, 'aria-current': current ? 'page' : null }, label);
  const element = page({
    title: 'Data model', note: 'The tables and views that are collections',
    actions: [button('From a file', () => fromFile(), { icon: 'upload' }), button('New collection', newCollection, { icon: 'plus', kind: 'primary' })],
  }, h('div', 'stack',
    own.length ? h('div', 'stack tight',
      h('nav', { class: 'tabs', 'aria-label': 'Views' }, tab('List', '/studio/model', !drawn), tab('Diagram', '/studio/model?view=diagram', drawn)),
      narrowable(own, drawn ? diagram : collectionTable))
      : emptyState('database', 'No collections yet', 'Choose New collection, drop a spreadsheet here, or create a table in SQL.'),
    !drawn && (await candidatesSection()),
    !drawn && h('details', null, h('summary', null, 'System collections'), collectionTable(all.filter(isSystem)))));
  acceptDrops(element, ([file]) => fromFile(file));
  return element;
}

/** @param {File} [file] */
async function fromFile(file) {
  const name = await importDialog(null, file);
  if (!name) return;
  await loadSchema();
  await navigate(listLink(name));
}

const keys = [
  { text: 'Generated UUID', value: 'uuid' },
  { text: 'Counting integer', value: 'bigInteger' },
  { text: 'Text, entered by hand', value: 'string' },
];

/**
 * @param {'date' | 'user'} what
 * @param {'created' | 'updated'} when
 */
const stamp = (what, when) => ({
  field: `${what}_${when}`,
  type: what === 'date' ? 'dateTime' : 'uuid',
  meta: { special: [`${what}-${when}`], readonly: true, options: what === 'user' ? { on_delete: 'SET NULL' } : undefined },
  schema: what === 'user' ? { foreign_key_table: 'daas_users' } : { is_indexed: when === 'created' },
});

const newCollection = () => formDialog({
  title: 'New collection', verb: 'Create', values: { key: 'uuid' },
  fields: [
    formField('collection', 'string', { label: 'Name', required: true, width: 'half', note: 'The name of the table, and of its API route.', options: { placeholder: 'articles' } }),
    formField('key', 'string', { label: 'Primary key', required: true, width: 'half', options: { choices: keys } }),
    formField('note', 'string'),
    formField('created', 'boolean', { label: 'Record creation', width: 'half', note: 'date_created and user_created' }),
    formField('updated', 'boolean', { label: 'Record the last change', width: 'half', note: 'date_updated and user_updated' }),
  ],
  submit({ collection, key = 'uuid', note, created, updated }) {
    const fields = [
      { field: 'id', type: key, schema: { is_primary_key: true, has_auto_increment: key === 'bigInteger' } },
      ...(created ? [stamp('date', 'created'), stamp('user', 'created')] : []),
      ...(updated ? [stamp('date', 'updated'), stamp('user', 'updated')] : []),
    ];
    const name = collection.trim();
    return changeSchema('POST', '/collections', { collection: name, meta: { note }, fields }, 'Collection created', path`/studio/model/${name}`);
  },
});
