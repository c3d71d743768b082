// The filter builder, for lists and for rules alike.
import { isAutomatic, readableFields, relatedName } from '../data/schema.js';
import { json } from '../interfaces/json.js';
import { button, iconButton, select } from '../ui/controls.js';
import { fill, h, uniqueId } from '../ui/dom.js';
import { conditionLine, newCondition } from './condition.js';
import { readTree, writeTree } from './tree.js';

/** @import { Item } from '../data/api.js' */
/** @import { Collection } from '../data/schema.js' */
/** @import { Group, Part, Verbatim } from './tree.js' */

/**
 * @param {Collection} collection
 * @param {unknown} initial
 * @param {(filter: Item | null, problem: string) => void} onChange `problem` says what is unfinished and was left out
 */
export function filterBuilder(collection, initial, onChange) {
  const element = h('div', { class: 'filter', role: 'group' });
  const fields = readableFields(collection);
  const first = fields.find((field) => !isAutomatic(field) && !relatedName(field)) ?? fields[0];
  let root = readTree(collection, initial);
  let asJSON = false;

  function changed() {
    const { filter, problem } = writeTree(root);
    onChange(filter, problem);
  }
  /** @param {() => unknown} edit */
  const restructure = (edit) => () => {
    edit();
    draw();
    changed();
  };
  /** @param {Verbatim} part */
  function verbatim(part) {
    const area = json({ value: part.filter, disabled: false, id: uniqueId(), onChange(filter) {
      part.filter = filter ?? (asJSON ? {} : null);
      changed();
    } });
    area.ariaLabel = 'Filter as JSON';
    return area;
  }
  // Parts keep their elements, and so whatever is half typed in them, when their neighbours change.
  /** @type {WeakMap<Part, HTMLElement>} */
  const drawn = new WeakMap();
  /**
   * @param {Part} part
   * @returns {HTMLElement}
   */
  function drawPart(part) {
    if (part.kind === 'group') return drawGroup(part);
    const line = drawn.get(part) ?? (part.kind === 'json' ? verbatim(part) : conditionLine(collection, part, changed));
    drawn.set(part, line);
    return line;
  }
  /** @param {Group} group */
  function drawGroup(group) {
    const join = select([['_and', 'All of these'], ['_or', 'Any of these']], group.join, (chosen) => {
      group.join = chosen;
      changed();
    }, { 'aria-label': 'Match', class: 'join' });
    /** @type {Group} */
    const nested = { kind: 'group', join: group.join === '_and' ? '_or' : '_and', parts: [newCondition([first])] };
    return h('div', 'filter-group',
      (group.parts.length > 1 || group !== root) && join,
      group.parts.map((part, i) => h('div', 'filter-part', drawPart(part),
        iconButton('close', part.kind === 'group' ? 'Remove group' : 'Remove condition', restructure(() => group.parts.splice(i, 1))))),
      h('div', 'row',
        button('Add condition', restructure(() => group.parts.push(newCondition([first]))), { icon: 'plus', kind: 'quiet small' }),
        button('Add group', restructure(() => group.parts.push(nested)), { icon: 'plus', kind: 'quiet small' }),
        group === root && button('Edit as JSON', switchView, { icon: 'code', kind: 'quiet small push' })));
  }
  function switchView() {
    const { filter, problem } = writeTree(root);
    if (problem) throw new Error(problem);
    asJSON = !asJSON;
    root = asJSON ? { kind: 'group', join: '_and', parts: [{ kind: 'json', filter: filter ?? {} }] } : readTree(collection, filter);
    draw();
  }
  function draw() {
    if (!asJSON) fill(element, drawGroup(root));
    else fill(element, h('div', 'filter-group', drawPart(root.parts[0]), h('div', 'row', button('Use the builder', switchView, { icon: 'filter', kind: 'quiet small push' }))));
  }
  draw();
  return element;
}
