// Two versions of an item, field by field.
import { pretty, same } from '../data/json.js';
import { choicesOf, fieldLabel, fieldNamed } from '../data/schema.js';
import { h } from '../ui/dom.js';
import { table, tableRow } from '../ui/page.js';
import { cell, nothing } from './cell.js';

/** @import { Item } from '../data/api.js' */
/** @import { Collection, Field } from '../data/schema.js' */

/** @param {unknown} value */
const words = (value) => (typeof value === 'string' ? value : pretty(value)).split(/(?<=[\s>])|(?=[\s<])/);

/**
 * A value in full. Of text, the stretch in which it differs from the other version is marked.
 * @param {Field | undefined} field undefined if it no longer exists
 * @param {unknown} value
 * @param {unknown} other
 * @param {'ins' | 'del' | 'mark'} tag
 * @returns {import('../ui/dom.js').Child}
 */
export function fullValue(field, value, other, tag) {
  if (value == null) return nothing();
  const isText = !field || (/^(string|text|json|unknown)$/.test(field.type) && !choicesOf(field).length);
  if (!isText) return cell(field, { [field.field]: value }, true);
  const [these, those] = [words(value), words(other)];
  const shorter = Math.min(these.length, those.length);
  let [head, tail] = [0, 0];
  while (head < shorter && these[head] === those[head]) head++;
  while (head + tail < shorter && these.at(-tail - 1) === those.at(-tail - 1)) tail++;
  const middle = these.slice(head, these.length - tail).join('');
  return other == null ? middle : [these.slice(0, head).join(''), middle && h(tag, null, middle), these.slice(these.length - tail).join('')];
}

/**
 * The names of the fields that differ, in the collection's order.
 * @param {Collection | undefined} collection
 * @param {Item | null} before
 * @param {Item | null} after
 */
export function changedFields(collection, before, after) {
  const names = new Set([...(collection?.fields.map(({ field }) => field) ?? []), ...Object.keys({ ...before, ...after })]);
  return [...names].filter((name) => !same(before?.[name], after?.[name]));
}

/**
 * @param {Collection | undefined} collection
 * @param {string} name
 */
export function labelFor(collection, name) {
  const field = fieldNamed(collection, name);
  return field ? fieldLabel(field) : name;
}

/**
 * @param {Collection | undefined} collection
 * @param {Item | null} before
 * @param {Item | null} after
 */
export function differenceTable(collection, before, after, headings = ['Before', 'After']) {
  return table(['Field', ...(before && after ? headings : ['Value'])], changedFields(collection, before, after).map((name) => {
    const field = fieldNamed(collection, name);
    const sides = [before && fullValue(field, before[name], after?.[name], 'del'), after && fullValue(field, after[name], before?.[name], 'ins')];
    return tableRow(h('th', { scope: 'row' }, labelFor(collection, name)), ...sides.filter((side) => side !== null).map((side) => h('td', 'wrap', side)));
  }), 'difference');
}
