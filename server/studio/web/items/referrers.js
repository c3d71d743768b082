// The items that point at one item through a foreign key that has no to-many field.
import { send } from '../data/api.js';
import { tellingFields } from '../data/columns.js';
import { backValues, itemsRoute, listLink, valuesFilter } from '../data/item.js';
import { collectionLabel, fieldLabel, fieldNamed, isSystem, offers, schema } from '../data/schema.js';
import { mayUse } from '../data/session.js';
import { button, linkButton } from '../ui/controls.js';
import { h } from '../ui/dom.js';
import { section } from '../ui/page.js';
import { itemBrowser } from './browser.js';
import { itemDialog } from './form-dialog.js';

/** @import { Item } from '../data/api.js' */
/** @import { Collection, Field } from '../data/schema.js' */

// A user may be pointed at from every collection, so the rest load when they are opened.
const openAtFirst = 4;

/**
 * @param {Collection} collection
 * @param {Item} item
 */
export function referrers(collection, item) {
  const links = schema.relations.flatMap((relation) => {
    const child = schema.collections.get(relation.collection);
    const back = fieldNamed(child, relation.field);
    if (relation.related_collection !== collection.name || fieldNamed(collection, relation.meta?.one_field)) return [];
    const values = child && back && !isSystem(child) && mayUse('read', back) && backValues(relation, item);
    return values ? [{ child, back, values }] : [];
  });
  return links.length > 0 && section({ title: 'Items that point here' }, links.map((link, i) => {
    const ambiguous = link.child === collection || links.some((other) => other !== link && other.child === link.child);
    const details = h('details', 'referrers', h('summary', null, collectionLabel(link.child), ambiguous && ` (${fieldLabel(link.back)})`));
    const load = () => details.open && details.childElementCount === 1 && details.append(referringItems(link));
    details.addEventListener('toggle', load);
    details.open = i < openAtFirst;
    load();
    return details;
  }));
}

/** @param {{child: Collection, back: Field, values: Item}} link */
function referringItems({ child, back, values }) {
  const names = Object.keys(values);
  const filter = valuesFilter(values);
  const list = itemBrowser(child, {
    filter, embedded: true, columns: tellingFields(child, names, 5).map(({ field }) => field),
    empty: () => h('p', 'faint', 'None'),
  });
  const create = async () => (await itemDialog(child, (rest) => send('POST', itemsRoute(child), { ...rest, ...values }), names)) !== undefined && list.reload();
  return h('div', 'stack tight', list.element, h('div', 'row',
    offers('create', child) && mayUse('create', back) && button('Create new', create, { icon: 'plus', kind: 'small' }),
    linkButton('Open as a list', `${listLink(child.name)}?${new URLSearchParams({ filter: JSON.stringify(filter) })}`, { icon: 'table', kind: 'small' })));
}
