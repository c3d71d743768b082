// The page of one item, new or stored. Users, roles, policies and files add their own parts to it.
import { whoSection } from '../access/who.js';
import { ApiError, request, send } from '../data/api.js';
import { follow } from '../data/changes.js';
import { fetchItems, itemLink, itemRoute, itemsRoute, keyFilter, keyOf, listLink, offersOn } from '../data/item.js';
import { labelFields, labelOf } from '../data/naming.js';
import { collectionLabel, fieldLabel, isSystem, offers, readableFields } from '../data/schema.js';
import { loadSession, may, session } from '../data/session.js';
import { isOutdated, readVersion } from '../data/version.js';
import { badge, button } from '../ui/controls.js';
import { confirm } from '../ui/dialog.js';
import { fill, h } from '../ui/dom.js';
import { emptyState, facts, notice, page, section } from '../ui/page.js';
import { redirect } from '../ui/router.js';
import { toast } from '../ui/toast.js';
import { itemActivity } from './activity.js';
import { cell } from './cell.js';
import { createForm } from './form.js';
import { isDetail, newItemForm, storedItemForm } from './item-form.js';
import { referrers } from './referrers.js';
import { saveChanges } from './save.js';
import { shareDialog } from './share.js';

/** @import { Item } from '../data/api.js' */
/** @import { Collection } from '../data/schema.js' */
/** @import { Child } from '../ui/dom.js' */

/**
 * @typedef {object} Extras
 * @property {string} [noun]
 * @property {string} [next] tells the author of a new item what follows its saving
 * @property {boolean} [wide] puts the side panel below the rest
 * @property {(item: Item) => Child} [actions]
 * @property {(item: Item) => Child} [above]
 * @property {(item: Item) => Child} [below]
 * @property {(item: Item) => Child} [aside]
 */

/**
 * @param {Collection} collection
 * @param {string | undefined} key
 * @param {Extras} extras
 */
export const itemEditor = (collection, key, extras = {}) =>
  key === undefined ? newItem(collection, extras) : storedItem(collection, key, extras);

/**
 * @param {Collection} collection
 * @returns {[string, string]}
 */
const parentOf = (collection) => [collectionLabel(collection), listLink(collection.name)];

/**
 * A save can take the item out of the user's sight; the server then answers null.
 * @param {Collection} collection
 * @param {Item | null} saved
 */
async function afterSave(collection, saved) {
  if (isSystem(collection)) await loadSession();
  await redirect(saved && collection.key.length ? itemLink(collection.name, keyOf(collection, saved)) : listLink(collection.name));
  toast(saved ? 'Saved' : 'Saved. Your permissions do not let you see it now.');
}

/**
 * @param {Collection} collection
 * @param {Extras} extras
 */
function newItem(collection, { noun = 'item', next }) {
  const heading = { title: `New ${noun}`, parent: parentOf(collection) };
  if (!offers('create', collection)) return page(heading, emptyState('lock', 'You cannot create items here', 'None of your policies allows it.'));
  const { fields, values, complete } = newItemForm(collection);
  const form = createForm({
    fields, values,
    submit: async (changes) => afterSave(collection, await send('POST', itemsRoute(collection), complete(changes))),
  });
  return page({ ...heading, actions: form.submitButton },
    h('div', 'editor', h('div', 'stack', !fields.length && h('p', 'muted', 'There is nothing to fill in.'), form.element, next && h('p', 'muted', next))));
}

/**
 * @param {Collection} collection
 * @param {string} key
 * @param {Extras} extras
 */
async function storedItem(collection, key, { noun = 'item', wide, actions, above, below, aside }) {
  let latest = await readVersion(collection, key);
  const { item } = latest;
  const [title, mayUpdate, mayDelete, mayShare] = await Promise.all([
    titleOf(collection, item), offersOn('update', collection, item), offersOn('delete', collection, item), offersOn('share', collection, item)]);
  const form = createForm({
    ...storedItemForm(collection, mayUpdate), values: item, stored: true,
    submit: (changes) => save(changes),
  });
  /** @type {(changes: Item) => Promise<void>} */
  const save = async (changes) => afterSave(collection, (await saveChanges(collection, [{ key, seen: form.startedFrom() }], changes, [latest]))[0]);

  async function remove() {
    const { tag } = latest;
    if (!(await confirm(`Delete this ${noun}?`, `“${heading?.textContent}” will be deleted.`, 'Delete'))) return;
    await request('DELETE', itemRoute(collection, key), { ifMatch: tag }).catch(async (error) => {
      if (!isOutdated(error)) throw error;
      await catchUp();
      throw new Error(`Someone has just changed this ${noun}, so it was not deleted. Look at it again first.`);
    });
    await redirect(listLink(collection.name));
    toast('Deleted');
  }
  async function catchUp() {
    try {
      latest = await readVersion(collection, key);
      fill(gone);
    } catch (error) {
      if (!(error instanceof ApiError) || ![403, 404].includes(error.status)) throw error;
      fill(gone, notice('warn', `This ${noun} has been deleted, or you no longer have access to it.`));
      return;
    }
    form.follow(latest.item);
    drawDetails();
    history?.refresh();
    heading?.replaceChildren(await titleOf(collection, latest.item));
  }

  const gone = h('div', 'form-problems');
  const details = readableFields(collection).filter((field) => isDetail(field) && (!field.meta.hidden || field.schema?.is_primary_key));
  const detailList = h('div');
  const drawDetails = () => fill(detailList, facts(details.map((field) => [fieldLabel(field), cell(field, latest.item, true)])));
  const history = may('read', 'daas_activity') && collection.kind === 'table' ? itemActivity(collection, key) : undefined;
  const shareable = mayShare && (noun === 'item' || !session.admin);
  const element = page({
    title, parent: parentOf(collection),
    actions: [
      actions?.(item),
      shareable && button('Share', () => shareDialog(collection, key), { icon: 'share' }),
      mayDelete && button('Delete', remove, { icon: 'trash', kind: 'destructive' }),
      mayUpdate ? form.submitButton : badge('Read only'),
    ],
  }, h('div', `editor ${wide ? 'wide' : ''}`,
    h('div', 'stack', gone, above?.(item), form.element, below?.(item), referrers(collection, item)),
    h('aside', 'stack',
      details.length > 0 && section({ title: 'Details' }, detailList),
      aside?.(item),
      history && section({ title: 'History' }, history.element),
      session.admin && !isSystem(collection) && whoSection(collection, key, item))));
  const heading = element.querySelector('h1');
  drawDetails();
  follow(collection, element, catchUp, keyFilter(collection, item));
  return element;
}

/**
 * @param {Collection} collection
 * @param {Item} item
 */
async function titleOf(collection, item) {
  const fields = labelFields(collection);
  const [named = item] = fields.some((name) => name.includes('.')) ? await fetchItems(collection, { fields, filter: keyFilter(collection, item), limit: 1 }) : [];
  return labelOf(collection, named);
}
