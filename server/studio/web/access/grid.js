// A policy as a grid of collections by actions.
import { get, path, send } from '../data/api.js';
import { humanize } from '../data/format.js';
import { collectionsSystemLast, isSystem, schema } from '../data/schema.js';
import { actions } from '../data/session.js';
import { button } from '../ui/controls.js';
import { confirm } from '../ui/dialog.js';
import { h } from '../ui/dom.js';
import { menuButton } from '../ui/menu.js';
import { narrowable } from '../ui/narrowable.js';
import { live, table } from '../ui/page.js';
import { setQuery } from '../ui/router.js';
import { report } from '../ui/toast.js';
import { editPermission } from './permission-dialog.js';

/** @import { Item } from '../data/api.js' */
/** @import { Collection } from '../data/schema.js' */
/** @import { Action } from '../data/session.js' */
/** @import { MenuEntry } from '../ui/menu.js' */

/** @param {Item} permission */
const isUnlimited = ({ permissions, fields, validation, presets }) =>
  (!fields || fields.includes('*')) && [permissions, validation, presets].every((rule) => !rule || !Object.keys(rule).length);

/**
 * What some permissions for one action add up to.
 * @param {Item[]} held
 */
export const levelOf = (held) => (!held.length ? 'None' : held.some(isUnlimited) ? 'All' : 'Custom');

/** @param {Item} permission */
export const permissionLink = ({ policy, id }) => path`/studio/policies/${policy}?permission=${id}`;

const looks = /** @type {const} */ ({ All: 'check', Custom: 'sliders', None: 'minus' });

/**
 * @param {string} policy
 * @param {string | null} linked the id of a permission to open at once
 */
export function permissionGrid(policy, linked) {
  const search = { wanted: '' };
  let showSystem = false;

  /** @param {Item | undefined} permission */
  async function openLinked(permission) {
    if (!permission) return;
    linked = null;
    setQuery(new URLSearchParams());
    const collection = schema.collections.get(permission.collection);
    if (collection) {
      if (await editPermission(collection, permission)) await grid.reload();
    } else if (await confirm('Delete this permission?', `Its collection, ${permission.collection}, no longer exists.`, 'Delete')) {
      await send('DELETE', path`/permissions/${permission.id}`);
    }
  }

  /**
   * @param {Collection} collection
   * @param {Action} action
   * @param {Item[]} held the API allows several for one cell
   */
  function gridCell(collection, action, held) {
    if (collection.kind !== 'table' && action !== 'read' && action !== 'share' && !held.length) return h('td');
    const level = held.every(isUnlimited) ? levelOf(held) : 'Custom';
    const place = { policy, collection: collection.name, action };
    const mayDiscard = () => level !== 'Custom' || confirm('Replace the custom rules?', `The rules for ${action} on ${collection.name} will be lost.`, 'Replace');

    async function allowAll() {
      if (level === 'All' || !(await mayDiscard())) return;
      const unlimited = { permissions: null, fields: ['*'], validation: null, presets: null };
      await (held.length ? send('PATCH', path`/permissions/${held[0].id}`, unlimited) : send('POST', '/permissions', { ...place, ...unlimited }));
      if (held.length > 1) await send('DELETE', '/permissions', held.slice(1).map(({ id }) => id));
      await grid.reload();
    }
    async function allowNone() {
      if (level === 'None' || !(await mayDiscard())) return;
      await send('DELETE', '/permissions', held.map(({ id }) => id));
      await grid.reload();
    }
    /** @type {MenuEntry[]} */
    const custom = (held.length ? held : [place]).map((permission, i) => ({
      label: held.length > 1 ? `Custom rule ${i + 1}…` : 'Custom…', icon: looks.Custom,
      action: async () => (await editPermission(collection, permission)) && grid.reload(),
    }));
    const name = `${action} ${collection.name}`;
    return h('td', null, menuButton(level, { icon: looks[level], kind: `level ${level.toLowerCase()}`, 'aria-label': `${name}: ${level}`, 'data-focus': name }, [
      { label: 'All access', icon: looks.All, action: allowAll },
      ...custom,
      { label: 'No access', icon: looks.None, action: allowNone },
    ]));
  }
  function toggleSystem() {
    showSystem = !showSystem;
    return grid.reload();
  }

  const grid = live(async () => {
    /** @type {Item[]} */
    const permissions = await get('/permissions', { filter: { policy: { _eq: policy } }, limit: -1 });
    const byCollection = Map.groupBy(permissions, ({ collection }) => collection);
    const collections = collectionsSystemLast()
      .filter((collection) => showSystem || !isSystem(collection) || collection.name === 'daas_files' || byCollection.has(collection.name));
    /** @param {Collection} collection */
    const row = (collection) => h('tr', null,
      h('th', { scope: 'row', class: `mono ${isSystem(collection) ? 'muted' : ''}` }, collection.name),
      actions.map((action) => gridCell(collection, action, byCollection.get(collection.name)?.filter((held) => held.action === action) ?? [])));
    openLinked(permissions.find(({ id }) => id === linked)).catch(report);
    return [
      narrowable(collections, (shown) => table(['Collection', ...actions.map(humanize)], shown.map(row)), search),
      button(`${showSystem ? 'Hide' : 'Show'} system collections`, toggleSystem, { icon: showSystem ? 'up' : 'down', kind: 'quiet small', 'data-focus': 'system' }),
    ];
  }, 'grid');
  return grid.element;
}
