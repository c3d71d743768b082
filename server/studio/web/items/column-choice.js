// Choosing a list's columns, among its own fields and those of related items.
import { columnOf, leadsTo } from '../data/columns.js';
import { isPlainName } from '../data/naming.js';
import { fieldLabel, readableFields } from '../data/schema.js';
import { checkbox, iconButton } from '../ui/controls.js';
import { fill, h } from '../ui/dom.js';

/** @import { Column } from '../data/columns.js' */
/** @import { Collection, Field } from '../data/schema.js' */

/**
 * @param {Collection} collection
 * @param {() => Column[]} shown
 * @param {(names: string[]) => void} onChange
 */
export function columnChoice(collection, shown, onChange) {
  const fields = readableFields(collection);
  /** @param {Column} column */
  const place = ({ field, through }) => fields.indexOf(through[0] ?? field) + (through.length ? 0.5 : 0);

  /** @param {Column} column */
  const choice = (column) => h('label', 'entry', checkbox(shown().some(({ name }) => name === column.name), (on) => {
    const others = shown().filter(({ name }) => name !== column.name);
    onChange((on ? [...others, column] : others).sort((a, b) => place(a) - place(b)).map(({ name }) => name));
  }, column.through.length ? { 'aria-label': column.label } : {}), fieldLabel(column.field));

  /**
   * @param {Field} field
   * @param {Field[]} through
   * @returns {import('../ui/dom.js').Child}
   */
  function branch(field, through) {
    const related = through.length < 2 && leadsTo(field);
    if (!related) return choice(columnOf(field, through));
    const inner = h('div', 'branch');
    const toggle = iconButton('right', `Fields of ${columnOf(field, through).label}`, () => show(toggle.ariaExpanded !== 'true'));
    const show = (/** @type {boolean} */ open) => {
      toggle.ariaExpanded = String(open);
      fill(inner, open && readableFields(related).filter((next) => next.type !== 'alias' && isPlainName(next.field)).map((next) => branch(next, [...through, field])));
    };
    show(shown().some((column) => column.through[through.length] === field));
    return [h('div', 'branching', choice(columnOf(field, through)), toggle), inner];
  }
  return fields.map((field) => branch(field, []));
}
