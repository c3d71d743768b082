// A field's value, to be read at a glance.
import { fileSize, moment } from '../data/format.js';
import { fetchRelated } from '../data/item.js';
import { labelOf } from '../data/naming.js';
import { isObject, text } from '../data/json.js';
import { plainText } from '../data/sanitize.js';
import { choicesOf, relatedTo } from '../data/schema.js';
import { holdsScope, scopeLabel } from '../data/scope.js';
import { badge } from '../ui/controls.js';
import { h } from '../ui/dom.js';
import { thumbnail } from './files.js';

/** @import { Item } from '../data/api.js' */
/** @import { Field } from '../data/schema.js' */

const longest = 200;

export const nothing = () => h('span', 'faint', '—');

/** @param {string} value */
const shortened = (value) => (value.length > longest ? `${value.slice(0, longest)}…` : value);

/**
 * @param {Field} field
 * @param {Item} item
 * @param {boolean} alone whether it is not in a table, so that there is room for a whole key and time to look up a related item
 * @returns {import('../ui/dom.js').Child}
 */
export function cell(field, item, alone = false) {
  const value = item[field.type === 'alias' ? `${field.field}_count` : field.field];
  if (value == null || value === '') return nothing();
  if (holdsScope(field) && typeof value === 'string') return scopeLabel(value);
  const related = field.type === 'alias' ? undefined : relatedTo(field);
  if (related && isObject(value)) {
    return h('span', 'related', related.name === 'daas_files' && thumbnail(value), h('span', 'clip', labelOf(related, value)));
  }
  if (related && alone) {
    const label = h('span', null, h('span', 'mono', text(value)));
    fetchRelated(field, value).then((found) => found && label.replaceChildren(labelOf(related, found)), () => {});
    return label;
  }
  const choice = choicesOf(field).find((candidate) => text(candidate.value) === text(value));
  if (choice) return badge(choice.text);
  if (field.collection === 'daas_files' && field.field === 'filesize') return fileSize(value);
  if (field.meta.interface === 'input-rich-text-html') return shortened(plainText(text(value).slice(0, 20 * longest)));
  switch (field.type) {
    case 'boolean':
      return value ? badge('Yes', 'good') : h('span', 'muted', 'No');
    case 'date':
    case 'dateTime':
      return h('time', { datetime: value, title: value }, moment(value));
    case 'uuid':
      return h('span', { class: 'mono', title: value }, alone ? value : text(value).slice(0, 8));
    case 'csv':
      if (!Array.isArray(value) || !value.length) return nothing();
      return h('span', `badges ${alone ? 'wrap' : ''}`, (alone ? value : value.slice(0, 20)).map((element) => badge(text(element))));
    case 'json':
      return h('span', 'mono', shortened(JSON.stringify(value)));
    case 'binary':
      return h('span', 'muted', fileSize(Math.floor(text(value).replace(/=+$/, '').length * 0.75)));
    default:
      return shortened(text(value));
  }
}
