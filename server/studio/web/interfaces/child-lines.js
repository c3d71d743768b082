// The stored children of a to-many field, loaded as far as they have been paged through, and their order.
import { ApiError } from '../data/api.js';
import { columnOf, displayFields, tellingFields } from '../data/columns.js';
import { backValues, countItems, fetchItems, keyOf, referencedColumn, shownValues, storedKey, valuesFilter } from '../data/item.js';
import { isObject, same } from '../data/json.js';
import { labelFields, labelOf } from '../data/naming.js';
import { fieldNamed, isSystem, offers, readableFields, relatedTo, relationBehind } from '../data/schema.js';
import { holdsScope } from '../data/scope.js';
import { mayUse } from '../data/session.js';
import { readVersions, updateCall } from '../data/version.js';

/** @import { Item } from '../data/api.js' */
/** @import { Column } from '../data/columns.js' */
/** @import { Collection, Field, Relation } from '../data/schema.js' */

/**
 * A row of the table. `item` is what it shows, unless that is hidden, and `target` that item's key. A stored line
 * has its child's `row`, and a new one the write that makes it; `from` is where a child that is taken over pointed then.
 * @typedef {{label: string, item?: Item, target?: string, row?: Item, create?: Item, update?: Item, from?: unknown, removed?: boolean}} Line
 */
/**
 * `child` holds the foreign key `back`. In a junction, `onward` leads to `shown`; otherwise `shown` is the child.
 * `sort` is the child's field that keeps the order, and `scope` the one that ties a role or a policy to a scope.
 * @typedef {{relation: Relation, child: Collection, back: Field, onward?: Field, sort?: Field, scope?: Field, shown: Collection,
 *   columns: Column[], deletes: boolean}} Link
 */

/**
 * @param {Field} field
 * @returns {Link | undefined}
 */
export function linkOf(field) {
  const relation = relationBehind(field);
  const child = relatedTo(field);
  const back = relation && fieldNamed(child, relation.field);
  if (!relation || !child || !back) return undefined;
  const onward = fieldNamed(child, relation.meta?.junction_field);
  const shown = onward ? relatedTo(onward) : child;
  if (!shown || !offers('read', shown)) return undefined;
  const sort = child.fields.find((candidate) => candidate.field === relation.meta?.sort_field && mayUse('read', candidate));
  const columns = tellingFields(shown, onward ? [] : [back.field, sort?.field ?? ''], isSystem(shown) ? 4 : 5)
    .filter(({ type }) => type !== 'alias').map((telling) => columnOf(telling));
  const scope = onward && isSystem(child) ? readableFields(child).find(holdsScope) : undefined;
  return { relation, child, back, onward, sort, scope, shown, columns, deletes: relation.meta?.one_deselect_action === 'delete' };
}

/**
 * The fields that a line needs of the item that it shows.
 * @param {Link} link
 */
export const lineFields = ({ onward, shown, columns }) =>
  [...new Set([...(onward ? [referencedColumn(onward)] : []), ...labelFields(shown), ...columns.flatMap(displayFields)])];

/**
 * @param {Link} link
 * @param {Item | null} parent
 */
export function childLines(link, parent) {
  const { relation, child, back, onward, sort, scope, shown, deletes } = link;
  const values = parent && mayUse('read', back) && backValues(relation, parent);
  const filter = values && valuesFilter(values);
  const fields = [...child.key, ...[sort, scope].flatMap((own) => own?.field ?? []), ...lineFields(link).map((name) => (onward ? `${onward.field}.${name}` : name))];
  /** @type {Line[]} in the order in which the user has put them */
  const lines = [];
  /** @type {Line[]} in the order in which they are stored */
  const loaded = [];
  let complete = !filter;
  let total = Promise.resolve({ total: 0, exact: true });

  /** @param {number} count Infinity for all */
  async function load(count) {
    if (complete || count <= loaded.length) return;
    const limit = count === Infinity ? -1 : count - loaded.length;
    const rows = await fetchItems(child, { fields, filter, sort: sort?.field, offset: loaded.length, limit });
    complete = rows.length !== limit;
    if (!loaded.length && !complete) total = countItems(child, { filter });
    for (const row of rows) {
      const item = onward ? row[onward.field] : row;
      const line = isObject(item) ? { row, item, label: labelOf(shown, item), target: keyOf(shown, item) } : { row, label: 'An item that is hidden from you' };
      lines.push(line);
      loaded.push(line);
    }
  }
  const places = () => loaded.map((line) => sort && line.row?.[sort.field]);
  const wellNumbered = () => places().every((place, i, all) => typeof place === 'number' && (i === 0 || all[i - 1] < place));

  /** @returns {{line: Line, update: Item}[]} the updates that store the order */
  function reordered() {
    if (!sort || lines.every((line, i) => line === loaded[i])) return [];
    const numbers = complete && !wellNumbered() ? lines.map((_line, i) => i + 1) : places();
    return lines.flatMap((line, i) =>
      (!line.row || line.removed || same(line.row[sort.field], numbers[i]) ? [] : [{ line, update: { ...storedKey(child, line.row), [sort.field]: numbers[i] } }]));
  }

  return {
    lines,
    load,
    reordered,
    total: () => (complete ? Promise.resolve({ total: lines.length, exact: true }) : total),
    /**
     * Children trade their numbers. Where some have none, or the same, all are numbered anew, and so all are loaded.
     * @param {number} from
     * @param {number} to
     */
    async swap(from, to) {
      await load(Math.max(from, to) + 2);
      if (!wellNumbered()) await load(Infinity);
      [lines[from], lines[to]] = [lines[to], lines[from]];
    },
    /**
     * Reads again the children that a save would write. Those to be updated are held by a write that changes nothing.
     * @param {Line[]} added
     * @returns {Promise<import('../data/version.js').Call[] | undefined>} undefined if one is no longer as the user saw it
     */
    async hold(added) {
      const touched = [
        ...added.flatMap(({ update, from }) => (update ? [{ row: update, seen: { [back.field]: from }, updated: true }] : [])),
        ...reordered().map(({ line: { row = {} } }) => ({ row, seen: { ...values, ...(sort && { [sort.field]: row[sort.field] }) }, updated: true })),
        ...lines.flatMap(({ row, removed }) => (row && removed ? [{ row, seen: { ...(deletes && !onward && shownValues(child, row)), ...values }, updated: !deletes }] : [])),
      ];
      const versions = await readVersions(child, touched.map(({ row }) => keyOf(child, row))).catch((error) => {
        if (!(error instanceof ApiError) || error.status !== 404) throw error;
      });
      if (!versions || touched.some(({ seen }, i) => Object.entries(seen).some(([name, value]) => name in versions[i].item && !same(value, versions[i].item[name])))) return undefined;
      return touched.flatMap(({ row, updated }, i) => (updated ? [updateCall(child, keyOf(child, row), storedKey(child, row), versions[i].tag)] : []));
    },
  };
}
