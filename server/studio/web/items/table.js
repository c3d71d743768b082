// A page of items as a table.
import { holderOf, sortFields } from '../data/columns.js';
import { keyOf } from '../data/item.js';
import { isObject, text } from '../data/json.js';
import { labelOf } from '../data/naming.js';
import { relatedName, relatedTo } from '../data/schema.js';
import { button, checkbox } from '../ui/controls.js';
import { h } from '../ui/dom.js';
import { icon } from '../ui/icon.js';
import { table, tableRow } from '../ui/page.js';
import { fieldsEditedInPlace, makeEditable, moveInTable } from './cell-edit.js';
import { cell } from './cell.js';

/** @import { Item } from '../data/api.js' */
/** @import { Column } from '../data/columns.js' */
/** @import { Collection, Field } from '../data/schema.js' */
/** @import { Child } from '../ui/dom.js' */

/**
 * What a layout needs in order to draw a page of items.
 * @typedef {object} Listing
 * @property {Collection} collection
 * @property {Item[]} items
 * @property {Column[]} columns
 * @property {string} sort
 * @property {(sort: string) => void} onSort
 * @property {(item: Item, content: Child) => Child} opener wraps content in what opens the item
 * @property {{has(item: Item): boolean, set(items: Item[], on: boolean): void}} [selection]
 * @property {Record<string, (item: Item) => Child>} [cells] replaces the usual look of some columns
 * @property {() => unknown} [onEdited] makes simple cells editable, and is called after a save
 */

/** @param {Field} field */
const isQuantity = (field) =>
  field.type === 'alias' || (/^(integer|bigInteger|float|decimal)$/.test(field.type) && !relatedName(field) && !field.schema?.is_primary_key);

/**
 * Quantities line up on the right, and long text gives way before the table has to scroll.
 * @param {Column} column
 * @param {Item[]} items
 */
export function columnClass(column, items) {
  const { field } = column;
  if (isQuantity(field)) return 'numeric';
  const related = relatedTo(field);
  /** @param {any} value */
  const shown = (value) => (related && isObject(value) ? labelOf(related, value) : text(value));
  const isWords = related || /^(string|text|json)$/.test(field.type);
  return isWords && items.some((item) => shown(holderOf(column, item)[field.field]).length > 30 + (field.type === 'uuid' ? 6 : 0)) ? 'long' : '';
}

/**
 * @param {Column} column
 * @param {Listing} listing
 */
function heading(column, { sort, onSort }) {
  const paths = sortFields(column);
  const [up, down] = ['', '-'].map((sign) => paths.map((path) => sign + path).join());
  const order = !sort ? null : sort === up ? 'ascending' : sort === down ? 'descending' : null;
  const next = order === 'ascending' ? down : order ? '' : up;
  const label = [column.label, order && icon(order === 'ascending' ? 'up' : 'down')];
  return h('th', { class: isQuantity(column.field) ? 'numeric' : '', 'aria-sort': order },
    paths.length ? button(label, () => onSort(next), { kind: 'bare', 'data-focus': `sort ${column.name}` }) : label);
}

/** @param {Listing} listing */
export function itemTable(listing) {
  const { collection, items, columns, opener, selection, cells = {}, onEdited } = listing;
  const all = checkbox(false, (on) => {
    selection?.set(items, on);
    showSelection();
  }, { 'aria-label': 'Select all on this page' });
  const boxes = items.map((item) => checkbox(false, (on) => {
    selection?.set([item], on);
    showSelection();
  }, { 'aria-label': `Select ${labelOf(collection, item)}`, 'data-focus': `select ${keyOf(collection, item)}` }));

  function showSelection() {
    boxes.forEach((box, i) => (box.checked = Boolean(selection?.has(items[i]))));
    all.checked = boxes.every((box) => box.checked);
    all.indeterminate = !all.checked && boxes.some((box) => box.checked);
  }
  showSelection();

  const classes = columns.map((column) => columnClass(column, items));
  const editable = onEdited ? fieldsEditedInPlace(collection) : [];
  const rows = items.map((item, i) => tableRow(
    ...(selection ? [h('td', 'tick', h('label', null, boxes[i]))] : []),
    ...columns.map((column, place) => {
      const { name, field, through } = column;
      const content = Object.hasOwn(cells, name) ? cells[name](item) : cell(field, holderOf(column, item));
      const element = h('td', classes[place], place ? content : opener(item, content));
      if (classes[place] === 'long') element.addEventListener('pointerenter', () => (element.title = element.textContent));
      if (onEdited && !through.length && editable.includes(field)) makeEditable(element, { collection, field, item, onSaved: onEdited });
      return element;
    })));
  const frame = table([...(selection ? [h('th', 'tick', h('label', null, all))] : []), ...columns.map((column) => heading(column, listing))], rows);
  frame.addEventListener('keydown', moveInTable);
  return frame;
}
