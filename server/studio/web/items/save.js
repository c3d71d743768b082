// Saving an item without overwriting what someone else saved meanwhile.
import { ApiError, request } from '../data/api.js';
import { itemRoute } from '../data/item.js';
import { same } from '../data/json.js';
import { fieldLabel, fieldNamed } from '../data/schema.js';
import { button } from '../ui/controls.js';
import { openDialog } from '../ui/dialog.js';
import { h, uniqueId } from '../ui/dom.js';
import { fullValue } from './difference.js';

/** @import { Item } from '../data/api.js' */
/** @import { Collection } from '../data/schema.js' */
/** @typedef {{item: Item, tag: string | null}} Version an item as it was read, with its ETag */

/**
 * @param {Collection} collection
 * @param {string} key
 * @returns {Promise<Version>}
 */
export async function readVersion(collection, key) {
  const { data: item, tag = null } = await request('GET', itemRoute(collection, key));
  return { item, tag };
}

/** @param {unknown} error */
export const isOutdated = (error) => error instanceof ApiError && error.status === 412;

/**
 * Writes changes that were made to the values in `seen`. Others' changes to other fields are kept; where
 * both changed a field, the user chooses.
 * @param {Collection} collection
 * @param {string} key
 * @param {{seen: Item, changes: Item, latest?: Version}} edit
 * @returns {Promise<Item | null>} the item, or null if the user may no longer see it
 */
export async function saveChanges(collection, key, { seen, changes, latest }) {
  for (let attempt = 1; ; attempt++) {
    const { item, tag } = (attempt === 1 && latest) || (await readVersion(collection, key));
    const clashes = Object.keys(changes).filter((name) => name in item && !same(item[name], seen[name]) && !same(item[name], changes[name]));
    if (clashes.length) {
      const theirs = await settle(collection, clashes, changes, item);
      changes = Object.fromEntries(Object.entries(changes).filter(([name]) => !theirs.includes(name)));
      if (!Object.keys(changes).length) return item;
    }
    seen = item;
    try {
      return (await request('PATCH', itemRoute(collection, key), { body: changes, ifMatch: tag })).data;
    } catch (error) {
      if (!isOutdated(error) || attempt === 5) throw error;
    }
  }
}

/**
 * Shows both versions of each field in conflict.
 * @param {Collection} collection
 * @param {string[]} names
 * @param {Item} mine
 * @param {Item} stored
 * @returns {Promise<string[]>} the fields in which the stored value is to stay
 */
async function settle(collection, names, mine, stored) {
  /** @type {Map<string, boolean>} */
  const keepsTheirs = new Map();
  let settled = false;
  const save = button('Save these choices', () => {
    settled = true;
    dialog.close();
  }, { kind: 'primary', disabled: true });

  const groups = names.map((name) => {
    const field = fieldNamed(collection, name);
    const label = field ? fieldLabel(field) : name;
    const group = uniqueId();
    /** @param {boolean} theirs */
    function option(theirs) {
      const [title, value, other] = theirs ? ['Theirs', stored[name], mine[name]] : ['Yours', mine[name], stored[name]];
      function onchange() {
        save.disabled = keepsTheirs.set(name, theirs).size < names.length;
      }
      return h('label', 'version', h('input', { type: 'radio', name: group, 'aria-label': `${label}: ${title.toLowerCase()}`, onchange }),
        h('strong', null, title), h('div', 'wrap', fullValue(field, value, other, 'mark')));
    }
    return h('fieldset', 'versions', h('legend', 'field-label', label), option(false), option(true));
  });
  const dialog = openDialog({
    title: 'Someone else changed this item', dismiss: 'Back to editing', actions: save,
    body: [h('p', 'muted', 'It was saved while you were editing. Choose which version to keep where you both made a change.'), groups],
  });
  await dialog.closed;
  if (!settled) throw new DOMException('The conflict was left open.', 'AbortError');
  return names.filter((name) => keepsTheirs.get(name));
}
