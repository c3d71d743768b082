import { send } from '../data/api.js';
import { itemsRoute } from '../data/item.js';
import { collectionLabel, offers } from '../data/schema.js';
import { button } from '../ui/controls.js';
import { openDialog } from '../ui/dialog.js';
import { itemBrowser } from './browser.js';
import { uploadButton } from './files.js';
import { itemDialog } from './form-dialog.js';

/** @import { Item } from '../data/api.js' */
/** @import { Collection } from '../data/schema.js' */

/**
 * Lets the user choose items, or make one on the spot.
 * @param {Collection} collection
 * @param {{multiple?: boolean, filter?: Item, need?: string[]}} options
 * @returns {Promise<Item[]>} empty if they chose none
 */
export async function pickItems(collection, { multiple = false, filter, need } = {}) {
  const isFiles = collection.name === 'daas_files';
  /** @type {Item[]} */
  let selected = [];

  /** @param {Item[]} items */
  function finish(items) {
    if (items.length) dialog.close(items);
  }
  async function create() {
    const item = await itemDialog(collection, (values) => send('POST', itemsRoute(collection), values));
    if (item === null) throw new Error('The item was created, but you may not see it, so it cannot be chosen.');
    if (item) finish([...selected, item]);
  }
  /** @param {Item[]} items */
  function onSelect(items) {
    selected = items;
    add.disabled = !items.length;
  }

  const add = button('Add selected', () => finish(selected), { kind: 'primary', disabled: true });
  const browser = itemBrowser(collection, {
    filter, need, noun: isFiles ? 'file' : 'item',
    ...(multiple ? { onSelect } : { onOpen: (item) => finish([item]) }),
  });
  /** @type {ReturnType<typeof openDialog<Item[]>>} */
  const dialog = openDialog({
    title: `Choose from ${collectionLabel(collection)}`, size: 'large', body: browser.element,
    actions: [offers('create', collection) && (isFiles ? uploadButton(finish) : button('Create new', create, { icon: 'plus' })), multiple && add],
  });
  return (await dialog.closed) ?? [];
}
