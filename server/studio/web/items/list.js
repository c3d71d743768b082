// A browser as the body of a page, where selected items can be edited or deleted together.
import { send } from '../data/api.js';
import { counted, plural } from '../data/format.js';
import { itemLink, itemsRoute, keyOf, shownValues } from '../data/item.js';
import { same } from '../data/json.js';
import { labelOf } from '../data/naming.js';
import { collectionLabel, offers } from '../data/schema.js';
import { readVersions } from '../data/version.js';
import { button, linkButton } from '../ui/controls.js';
import { confirm } from '../ui/dialog.js';
import { fill, h } from '../ui/dom.js';
import { emptyState, page } from '../ui/page.js';
import { toast } from '../ui/toast.js';
import { editTogether, fieldsEditedTogether } from './batch-edit.js';
import { itemBrowser } from './browser.js';

/** @import { Item } from '../data/api.js' */
/** @import { Collection } from '../data/schema.js' */
/** @import { Child } from '../ui/dom.js' */
/** @import { BrowserOptions } from './browser.js' */

/**
 * The items of a list in which a stored field no longer has the value that the list shows.
 * @param {Collection} collection
 * @param {Item[]} items
 */
async function changedSinceShown(collection, items) {
  const versions = await readVersions(collection, items.map((item) => keyOf(collection, item)));
  return items.filter((item, i) => {
    const shown = shownValues(collection, item);
    const stored = shownValues(collection, versions[i].item);
    return collection.fields.some(({ field, type }) => type !== 'alias' && field in shown && field in stored && !same(shown[field], stored[field]));
  });
}

/**
 * @param {Collection} collection
 * @param {BrowserOptions} options
 */
export function itemList(collection, options) {
  const { noun = 'item' } = options;
  const bar = h('div', 'selection-bar');

  /** @param {Item[]} items */
  async function remove(items) {
    const what = counted(items.length, noun);
    if (!(await confirm(`Delete ${what}?`, items.length > 1 ? 'They are deleted together, or not at all.' : `“${labelOf(collection, items[0])}” will be deleted.`, 'Delete'))) return;
    const changed = await changedSinceShown(collection, items);
    if (changed.length) {
      const others = changed.length > 1 ? ` and ${counted(changed.length - 1, `other ${noun}`)}` : '';
      if (!(await confirm('Delete all the same?', `Someone has just changed “${labelOf(collection, changed[0])}”${others}.`, 'Delete all the same'))) return browser.reload();
    }
    await send('DELETE', itemsRoute(collection), items.map((item) => keyOf(collection, item)));
    browser.reload();
    toast(`Deleted ${what}`);
  }
  /** @param {Item[]} items */
  async function edit(items) {
    if (!(await editTogether(collection, items, noun))) return;
    browser.reload();
    toast(`Saved ${counted(items.length, noun)}`);
  }
  /** @param {Item[]} items */
  function onSelect(items) {
    fill(bar, items.length > 0 && [
      h('span', { role: 'status' }, `${counted(items.length, noun)} selected`),
      button('Clear', () => browser.reload(), { kind: 'quiet small' }),
      fieldsEditedTogether(collection, items.length).length > 0 && button('Edit selected', () => edit(items), { icon: 'edit', kind: 'small' }),
      offers('delete', collection) && button('Delete selected', () => remove(items), { icon: 'trash', kind: 'danger small' }),
    ]);
  }
  const browser = itemBrowser(collection, { ...options, onSelect: offers('update', collection) || offers('delete', collection) ? onSelect : undefined });
  browser.element.append(bar);
  return browser;
}

/**
 * @param {Collection} collection
 * @param {BrowserOptions & {note?: string, actions?: (list: ReturnType<typeof itemList>) => Child}} options
 */
export function listPage(collection, { note = collection.meta.note, actions, ...options }) {
  const { noun = 'item' } = options;
  const title = collectionLabel(collection);
  /** @param {string} kind */
  const create = (kind) => offers('create', collection) && linkButton(`New ${noun}`, itemLink(collection.name, null), { icon: 'plus', kind });
  if (!offers('read', collection)) {
    return page({ title, note }, emptyState('lock', 'You cannot read these items', 'None of your policies allows it.', create('primary')));
  }
  const empty = () => emptyState('table', `No ${plural(noun)} yet`, `Those that you may see in ${title} will be listed here.`, create(''));
  const list = itemList(collection, { empty, ...options });
  return page({ title, note, actions: [actions?.(list), create('primary')] }, list.element);
}
