// One-to-many and many-to-many fields. Changes are kept as {create, update, delete} and saved with the item, so
// related items that are hidden or not loaded are never touched.
import { ApiError } from '../data/api.js';
import { itemLink, keyOf, referencedColumn, storedKey } from '../data/item.js';
import { labelOf } from '../data/naming.js';
import { offers } from '../data/schema.js';
import { scopeLabel } from '../data/scope.js';
import { mayUse } from '../data/session.js';
import { readVersions } from '../data/version.js';
import { cell } from '../items/cell.js';
import { itemDialog } from '../items/form-dialog.js';
import { pager } from '../items/pager.js';
import { pickItems } from '../items/picker.js';
import { columnClass } from '../items/table.js';
import { badge, button, iconButton } from '../ui/controls.js';
import { fill, h } from '../ui/dom.js';
import { errorState, loadingState, table, tableRow } from '../ui/page.js';
import { childLines, lineFields, linkOf } from './child-lines.js';
import { Dependent } from './interface.js';
import { pickScope } from './scope.js';

/** @import { Line } from './child-lines.js' */

const limit = 10;

/** @type {import('./interface.js').Interface} */
export function toMany({ field, item: parent, disabled, id, onChange }) {
  const link = linkOf(field);
  if (!link) return h('p', 'muted', 'You have no access to the related items.');
  const { child, back, onward, sort, scope, shown, columns, deletes } = link;
  const list = h('div', 'results', loadingState());
  const element = h('div', { id, class: 'to-many', role: 'group', 'aria-labelledby': `${id}-label` }, list);
  const mayRemove = !disabled && (deletes ? offers('delete', child) : offers('update', child) && back.schema?.is_nullable !== false);
  const mayReorder = !disabled && sort && offers('update', child) && mayUse('update', sort);
  const storedLines = () => childLines(link, parent);
  let stored = storedLines();
  /** @type {Line[]} */
  let added = [];
  let page = 1;

  const scopeOf = (/** @type {Line} */ line) => (scope && (line.row ?? line.create)?.[scope.field]) ?? '';

  function changed() {
    const create = added.flatMap((line) => (line.create ? [line.create] : []));
    const update = [...added.flatMap((line) => (line.update ? [line.update] : [])), ...stored.reordered().map((moved) => moved.update)];
    const removed = stored.lines.flatMap(({ removed: gone, row }) => (gone && row ? [keyOf(child, row)] : []));
    onChange(create.length || update.length || removed.length ? new Dependent({ create, update, delete: removed }, confirm) : undefined);
    draw();
  }
  /** An order cannot be merged with another, so after a conflict the user starts from what is stored. */
  async function confirm() {
    const calls = await stored.hold(added);
    if (calls) return calls;
    stored = storedLines();
    added = added.filter((line) => line.create);
    await turnTo(1);
    changed();
    const message = 'Someone else has changed an item that you moved, added or removed here, so nothing was saved. This is the list as it is now.';
    throw new ApiError(409, [{ message, extensions: { field: field.field } }]);
  }
  /** @param {Line} line */
  function toggle(line) {
    line.removed = !line.removed;
    added = added.filter((other) => other !== line);
    changed();
  }
  /**
   * @param {Line} line
   * @param {-1 | 1} step
   */
  function moveButton(line, step) {
    const from = stored.lines.indexOf(line);
    const way = step < 0 ? 'up' : 'down';
    return iconButton(way, `Move ${line.label} ${way}`, async () => {
      await stored.swap(from, from + step);
      await turnTo(Math.floor((from + step) / limit) + 1);
      changed();
    }, { disabled: !stored.lines[from + step], 'data-focus': `${way} ${keyOf(child, line.row ?? {})}` });
  }
  /**
   * @param {Line} line
   * @param {string[]} classes
   */
  function drawLine(line, classes) {
    const { item, target, label } = line;
    const cells = !item ? [h('td', { class: 'faint', colspan: columns.length }, label)] : columns.map((column, i) => {
      const content = line.create && !target && item[column.field.field] === undefined && !i ? 'New' : cell(column.field, item, !target);
      return h('td', classes[i], i || !target ? content : h('a', { class: 'row-link', href: itemLink(shown.name, target) }, content));
    });
    if (scope) cells.splice(1, 0, h('td', null, scopeOf(line) ? scopeLabel(scopeOf(line)) : h('span', 'muted', 'Everywhere')));
    const row = tableRow(...cells, h('td', 'actions',
      !line.row && badge('Added on save', 'accent'),
      line.removed && badge(deletes && !onward ? 'Deleted on save' : 'Removed on save', 'bad'),
      mayReorder && line.row && !line.removed && stored.lines.length > 1 && [moveButton(line, -1), moveButton(line, 1)],
      (mayRemove || !line.row) && iconButton(line.removed ? 'refresh' : 'close', `${line.removed ? 'Keep' : 'Remove'} ${label}`, () => toggle(line))));
    row.classList.toggle('removed', Boolean(line.removed));
    return row;
  }
  function draw() {
    const onPage = stored.lines.slice((page - 1) * limit, page * limit);
    const lines = [...onPage, ...added];
    const classes = columns.map((column) => columnClass(column, lines.map(({ item }) => item ?? {})));
    const more = stored.lines.length > page * limit;
    const headings = columns.map(({ label }, i) => h('th', classes[i], label));
    if (scope) headings.splice(1, 0, h('th', null, 'Scope'));
    fill(list,
      lines.length ? table([...headings, ''], lines.map((line) => drawLine(line, classes))) : h('p', 'none faint', 'None'),
      (more || page > 1) && pager({ page, limit, shown: onPage.length, more, count: stored.total, onChange: (next) => turnTo(next.page ?? 1) }));
  }
  /** @param {number} next */
  async function turnTo(next) {
    try {
      await stored.load(next * limit + 1);
      page = next;
      draw();
    } catch (error) {
      fill(list, errorState(error, () => turnTo(next)));
    }
  }
  const addExisting = async (/** @type {string | undefined} */ path) => {
    if (path === undefined) return;
    const items = await pickItems(shown, { multiple: true, need: lineFields(link) });
    const versions = onward ? [] : await readVersions(child, items.map((item) => keyOf(child, item)));
    for (const [i, item] of items.entries()) {
      const line = { item, label: labelOf(shown, item), target: keyOf(shown, item) };
      const present = [...stored.lines, ...added].find((other) => other.target === line.target && scopeOf(other) === path);
      if (present) present.removed = false;
      else if (onward) added.push({ ...line, create: { [onward.field]: item[referencedColumn(onward)], ...(scope && path && { [scope.field]: path }) } });
      else added.push({ ...line, update: storedKey(child, item), from: versions[i].item[back.field] });
    }
    changed();
  };
  async function addNew() {
    const create = await itemDialog(child, async (values) => values, [back.field]);
    if (!create) return;
    added.push({ item: create, label: labelOf(child, create), create });
    changed();
  }

  turnTo(1);
  if (!disabled) {
    element.append(h('div', 'row',
      offers(onward ? 'create' : 'update', child) && button('Add existing', () => addExisting(''), { icon: 'link', kind: 'small' }),
      scope && offers('create', child) && button('Add in a scope', async () => addExisting(await pickScope('In which scope?', false)), { icon: 'scope', kind: 'small' }),
      !onward && offers('create', child) && button('Create new', addNew, { icon: 'plus', kind: 'small' })));
  }
  return element;
}
