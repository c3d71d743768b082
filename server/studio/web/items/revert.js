// Going back to what the activity log recorded, by an ordinary write.
import { request } from '../data/api.js';
import { itemLink, itemRoute, itemsRoute, keyOf } from '../data/item.js';
import { fieldNamed, isStamp } from '../data/schema.js';
import { isOutdated, readVersion } from '../data/version.js';
import { h } from '../ui/dom.js';
import { redirect } from '../ui/router.js';
import { toast } from '../ui/toast.js';
import { changedFields, differenceTable } from './difference.js';
import { formDialog } from './form-dialog.js';

/** @import { Item } from '../data/api.js' */
/** @import { Collection } from '../data/schema.js' */

/**
 * The log holds PostgreSQL's own JSON, which spells instants and bytes in another way than the API.
 * @param {Collection | undefined} collection
 * @param {Item | null} logged
 * @returns {Item | null}
 */
export const asInAPI = (collection, logged) => logged && Object.fromEntries(Object.entries(logged).map(([name, value]) => {
  const type = typeof value === 'string' && fieldNamed(collection, name)?.type;
  if (type === 'binary') return [name, btoa(value.slice(2).replace(/../g, (/** @type {string} */ byte) => String.fromCharCode(parseInt(byte, 16))))];
  return [name, type === 'dateTime' ? value.replace(/\+00:00$/, 'Z') : value];
}));

/**
 * @param {Item} item
 * @param {string[]} names
 */
export const picked = (item, names) => Object.fromEntries(names.map((name) => [name, item[name]]));

/**
 * Leaves out the fields that have been deleted since, and those that the database computes.
 * @param {Collection} collection
 * @param {Item} values
 */
const storable = (collection, values) =>
  collection.fields.filter((field) => field.field in values && field.schema && !field.schema.is_generated && field.type !== 'hash');

/**
 * @param {Collection} collection
 * @param {string} key
 * @param {Item} values what the item is to hold again
 */
export async function revertItem(collection, key, values) {
  const { item, tag } = await readVersion(collection, key);
  const names = storable(collection, values).filter((field) => !isStamp(field) && !field.schema?.is_primary_key).map(({ field }) => field);
  const changes = picked(values, changedFields(collection, picked(item, names), picked(values, names)));
  if (!Object.keys(changes).length) {
    toast('The item has these values already');
    return;
  }
  await formDialog({
    title: 'Revert this item?', verb: 'Revert', fields: [],
    layout: (form) => [h('p', 'muted', 'This is saved as a new change, so it can be undone too.'),
      differenceTable(collection, picked(item, Object.keys(changes)), changes, ['Now', 'After reverting']), form],
    async submit() {
      await request('PATCH', itemRoute(collection, key), { body: changes, ifMatch: tag }).catch((error) => {
        throw isOutdated(error) ? new Error('Someone has just changed the item, so nothing was reverted. Close this and look again.') : error;
      });
      await redirect(itemLink(collection.name, key));
      toast('Reverted');
    },
  });
}

/**
 * @param {Collection} collection
 * @param {Item} values the item as it was deleted
 */
export function restoreItem(collection, values) {
  const body = picked(values, storable(collection, values).map(({ field }) => field));
  const keepsKey = collection.key.every((name) => name in body);
  return formDialog({
    title: 'Restore this item?', verb: 'Restore', size: 'small', fields: [],
    layout: (form) => [h('p', null, `It is created again ${keepsKey ? 'with its old key' : 'with a new key, which the database chooses'}. `,
      'Passwords are not restored, and items that were deleted with it have entries of their own.'), form],
    async submit() {
      const { data: item } = await request('POST', itemsRoute(collection), { body, query: { keep_stamps: true } });
      await redirect(collection.key.length ? itemLink(collection.name, keyOf(collection, item)) : location.href);
      toast('Restored');
    },
  });
}
