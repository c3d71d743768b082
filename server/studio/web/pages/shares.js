import { get, path, request, send } from '../data/api.js';
import { humanize, moment } from '../data/format.js';
import { itemLink, itemRoute } from '../data/item.js';
import { pretty, text } from '../data/json.js';
import { labelFields, labelOf } from '../data/naming.js';
import { sanitize } from '../data/sanitize.js';
import { choicesOf, fieldLabel, fieldNamed, formField, offers, relatedName, schema } from '../data/schema.js';
import { session } from '../data/session.js';
import { collectionName } from '../items/activity.js';
import { cell, nothing } from '../items/cell.js';
import { shareLink } from '../items/share.js';
import { pager } from '../items/pager.js';
import { pageSizes, readView, writeView } from '../items/view.js';
import { badge, button, copy, iconButton } from '../ui/controls.js';
import { confirm } from '../ui/dialog.js';
import { h } from '../ui/dom.js';
import { emptyState, facts, live, page, table, tableRow } from '../ui/page.js';
import { setQuery } from '../ui/router.js';
import { toast } from '../ui/toast.js';

/** @import { Item } from '../data/api.js' */
/** @import { Field } from '../data/schema.js' */
/** @import { Route } from '../ui/router.js' */

/** @param {Item} share */
function recipients(share) {
  const named = [['user', 'daas_users'], ['role', 'daas_roles']].filter(([name]) => share[name]);
  if (!named.length) return 'Any user with the link';
  return h('span', 'badges', named.map(([name, table]) => badge(cell(formField(name, 'uuid', {}, { foreign_key_table: table }), share, true))));
}

/**
 * The key stands in until the item has been read, or if it cannot be.
 * @param {Item} share
 */
function itemName({ collection: name, item: key }) {
  const label = h('span', null, h('span', 'mono', key.slice(0, 8)));
  const collection = schema.collections.get(name);
  if (collection && offers('read', collection)) {
    get(itemRoute(collection, key), { fields: labelFields(collection) }).then((item) => label.replaceChildren(labelOf(collection, item)), () => {});
  }
  return label;
}

/** @param {Item} share */
function expiry({ expires_at: at }) {
  if (!at) return h('span', 'muted', 'Never');
  return new Date(at).getTime() < Date.now() ? badge('Expired', 'bad') : moment(at);
}

/** @param {Route} route */
export function sharesPage({ query }) {
  const view = readView(query);
  /** @param {Item} share */
  async function revoke(share) {
    if (!(await confirm('Revoke this share?', 'Its link will stop working.', 'Revoke'))) return;
    await send('DELETE', path`/shares/${share.id}`);
    await list.reload();
    toast('Revoked');
  }
  /** @param {Item} share */
  const row = (share) => tableRow(
    h('a', { class: 'row-link', href: itemLink(share.collection, share.item) }, itemName(share)),
    collectionName(share),
    recipients(share), moment(share.created_at), expiry(share),
    h('td', 'actions', iconButton('link', 'Copy link', () => copy(shareLink(share.id))), button('Revoke', () => revoke(share), { kind: 'small destructive' })));

  const list = live(async (signal) => {
    const own = { filter: { created_by: { _eq: session.user.id } }, sort: '-created_at', page: view.page, limit: view.limit };
    const { data, meta } = await request('GET', '/shares', { query: own, signal });
    if (!data.length) return emptyState('share', 'No shares', 'Open an item and choose Share. Items shared with you arrive as links.');
    return [
      table(['Item', 'Collection', 'Shared with', 'Created', 'Expires', ''], data.map(row)),
      pager({
        ...view, shown: data.length, more: Boolean(meta.next_cursor), count: async () => meta, noun: 'share', sizes: pageSizes,
        onChange(changes) {
          setQuery(writeView(Object.assign(view, { page: 1 }, changes), query));
          list.reload();
        },
      }),
    ];
  }, 'results');
  return page({ title: 'Shares', note: 'Items that you have shared' }, list.element);
}

/**
 * A recipient may have no access to the collection, and so no description of its fields.
 * @param {Field | undefined} field
 * @param {unknown} value
 */
function sharedValue(field, value) {
  if (value == null) return nothing();
  if (field && (relatedName(field) || choicesOf(field).length || /^(uuid|boolean|csv|date)/.test(field.type))) return cell(field, { [field.field]: value }, true);
  if (typeof value !== 'string') return h('span', 'wrap', pretty(value));
  const isRich = field ? field.meta.interface === 'input-rich-text-html' : /^<(p|h\d|ul|ol|blockquote|pre)>/.test(value);
  return isRich ? h('div', 'prose', sanitize(value).nodes) : h('span', 'wrap', /^\d{4}-\d\d-\d\dT/.test(value) ? moment(value) : text(value));
}

/** @param {Route} route */
export async function sharedItemPage({ params: [id] }) {
  const { data: item, meta } = await request('GET', path`/shares/${id}/item`);
  const collection = schema.collections.get(meta.collection);
  const title = text(item.title ?? item.name) || (collection ? labelOf(collection, item) : 'Shared item');
  return page({ title, note: `Shared from ${collectionName(meta)}`, actions: badge('Read only') },
    h('div', 'card narrow', facts(Object.entries(item).map(([name, value]) => {
      const field = fieldNamed(collection, name);
      return [field ? fieldLabel(field) : humanize(name), sharedValue(field, value)];
    }))));
}
