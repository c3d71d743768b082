// Saving items without overwriting what someone else saved meanwhile.
import { same } from '../data/json.js';
import { isOutdated, readVersions, together, updateCall } from '../data/version.js';
import { Dependent } from '../interfaces/interface.js';
import { settle } from './conflict.js';

/** @import { Item } from '../data/api.js' */
/** @import { Collection } from '../data/schema.js' */
/** @import { Version } from '../data/version.js' */
/** @typedef {{key: string, seen: Item, label?: string}} Target an item, with the values that the user knew it to have */

const mostAttempts = 5;

/**
 * Gives items the same changes, all or none. Others' changes to other fields are kept; where both changed a field, the user chooses.
 * @param {Collection} collection
 * @param {Target[]} targets
 * @param {Item} changes
 * @param {Version[]} [known] spares reading the items first
 * @returns {Promise<(Item | null)[]>} the items, with null for one that the user may no longer see
 */
export async function saveChanges(collection, targets, changes, known) {
  const edits = targets.map((target) => ({ ...target, changes: { ...changes } }));
  for (let attempt = 1; ; attempt++) {
    const versions = (attempt === 1 && known) || (await readVersions(collection, edits.map(({ key }) => key)));
    const conditions = await Promise.all(Object.values(changes).flatMap((value) => (value instanceof Dependent ? [value.confirm()] : [])));
    const clashes = edits.flatMap((edit, i) => Object.keys(edit.changes)
      .map((name) => ({ edit, name, label: edit.label, stored: versions[i].item[name] }))
      .filter(({ name, stored }) => stored !== undefined && !same(stored, edit.seen[name]) && !same(stored, changes[name])));
    const theirs = clashes.length ? await settle(collection, clashes, changes) : [];
    for (const { edit, name } of clashes) if (theirs.includes(name)) delete edit.changes[name];
    edits.forEach((edit, i) => (edit.seen = versions[i].item));

    const due = edits.filter((edit) => Object.keys(edit.changes).length);
    const writes = due.map((edit) => updateCall(collection, edit.key, edit.changes, versions[edits.indexOf(edit)].tag));
    try {
      const written = (await together([...conditions.flat(), ...writes])).slice(conditions.flat().length);
      return edits.map((edit) => (due.includes(edit) ? written[due.indexOf(edit)].item : edit.seen));
    } catch (error) {
      if (!isOutdated(error) || attempt === mostAttempts) throw error;
    }
  }
}
