// What a user may do with a collection or an item, and why.
import { waysInWords } from '../access/who.js';
import { connection, get } from '../data/api.js';
import { humanize } from '../data/format.js';
import { itemLink, keyOf } from '../data/item.js';
import { collectionNamed, collectionsSystemLast, contentCollections, formField } from '../data/schema.js';
import { scopeLabel, scopes } from '../data/scope.js';
import { viewAs } from '../data/session.js';
import { createForm } from '../items/form.js';
import { pickItems } from '../items/picker.js';
import { badge, button, iconButton, textInput } from '../ui/controls.js';
import { debounced, h } from '../ui/dom.js';
import { emptyState, live, notice, page } from '../ui/page.js';
import { setQuery } from '../ui/router.js';

/** @import { Item } from '../data/api.js' */

/** @param {import('../ui/router.js').Route} route */
export function viewAsPage({ query }) {
  const names = collectionsSystemLast().map(({ name }) => name);
  /** @type {Item} */
  let asked = { user: query.get('user'), collection: query.get('collection') ?? contentCollections()[0]?.name ?? names[0], item: query.get('item') };
  if (scopes.known.size) asked.resource_uri = query.get('resource_uri') ?? (connection.scope || null);

  const answer = live(async () => {
    browse.disabled = !asked.user;
    if (!asked.user) return emptyState('eye', 'Choose a user', 'See what they may do and which policy allows it, or browse the Studio as they would.');
    const { user, actions, resource_uri: scope } = await get('/permissions/explain', asked);
    return [
      user.status !== 'active' && notice('warn', `This user is ${user.status}, and can do nothing until they are active.`),
      user.admin && notice('accent', 'This user has admin access, which passes every check.'),
      scope && scope !== asked.resource_uri && h('p', 'muted', `Asked in ${scopeLabel(scope)}.`),
      h('div', 'verdicts', actions.map(verdict)),
    ];
  }, 'stack');
  const explainSoon = debounced(answer.reload);
  const browse = button('Browse as this user', () => viewAs(asked.user), { icon: 'eye', kind: 'primary' });

  /** @type {import('../interfaces/interface.js').Interface} */
  function itemKey({ id, value, onChange }) {
    const input = textInput(value ?? '', (typed) => onChange(typed.trim() || null), { id, placeholder: 'Any item' });
    return h('div', 'box', input, iconButton('search', 'Choose an item', async () => {
      const collection = collectionNamed(asked.collection);
      const [item] = await pickItems(collection);
      if (item) onChange((input.value = keyOf(collection, item)));
    }));
  }
  const form = createForm({
    values: asked, guarded: false, submit: answer.reload,
    fields: [
      formField('user', 'uuid', { width: 'third' }, { foreign_key_table: 'daas_users' }),
      formField('collection', 'string', { width: 'third', options: { choices: names } }, { is_nullable: false, default_value: '' }),
      { ...formField('item', 'string', { width: 'third', label: 'Item key' }), draw: itemKey },
      ...(scopes.known.size ? [formField('resource_uri', 'string', { width: 'third' })] : []),
    ],
    onChange(values) {
      asked = values;
      setQuery(new URLSearchParams(Object.entries(values).filter(([, value]) => value)));
      explainSoon();
    },
  });
  return page({ title: 'View as', note: 'What a user may do, and why', actions: browse }, h('div', 'stack', form.element, answer.element));
}

/** @param {Item} answer */
function verdict({ action, allowed, reason, fields, permissions }) {
  return h('section', { class: 'verdict', 'aria-label': action },
    h('header', null, h('h2', null, humanize(action)), allowed ? badge('Allowed', 'good') : badge('Denied', 'bad')),
    h('div', 'stack tight',
      reason && h('p', null, reason),
      allowed && fields?.length > 0 && h('div', 'badges wrap', fields.map((/** @type {Item} */ field) =>
        field.allowed ? badge(field.field) : h('del', { class: 'badge', title: 'Not allowed' }, field.field))),
      permissions?.map(source)));
}

/** @param {Item} permission */
function source({ policy, via, matches, failed, sql }) {
  return h('div', 'source',
    h('div', 'row',
      policy?.id ? h('a', { href: itemLink('daas_policies', policy.id) }, policy.name) : 'Built in',
      h('span', 'muted', waysInWords(via ?? [])),
      matches != null && (matches ? badge('Matches this item', 'good') : badge('Does not match', 'warn'))),
    failed?.map((/** @type {string} */ condition) => h('p', null, h('span', 'muted', 'Fails: '), h('span', 'mono', condition))),
    sql && h('details', null, h('summary', null, 'SQL'), h('pre', { class: 'code', tabindex: 0 }, sql)));
}
