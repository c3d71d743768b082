// A collection's items with search, filter, sort, paging, columns and selection: the body of lists and pickers.
import { follow } from '../data/changes.js';
import { columnNamed, columnOf, displayFields, tellingFields } from '../data/columns.js';
import { plural } from '../data/format.js';
import { countItems, fetchItems, itemLink, keyOf } from '../data/item.js';
import { same } from '../data/json.js';
import { labelFields, nameFields } from '../data/naming.js';
import { fieldNamed, readableFields } from '../data/schema.js';
import { filterBuilder } from '../filter/builder.js';
import { button, iconButton, textInput } from '../ui/controls.js';
import { debounced, fill, h } from '../ui/dom.js';
import { icon } from '../ui/icon.js';
import { popoverButton } from '../ui/menu.js';
import { emptyState, live } from '../ui/page.js';
import { setQuery } from '../ui/router.js';
import { columnChoice } from './column-choice.js';
import { fileGrid } from './files.js';
import { pager } from './pager.js';
import { itemTable } from './table.js';
import { pageSizes, readView, writeView } from './view.js';

/** @import { Item } from '../data/api.js' */
/** @import { Collection } from '../data/schema.js' */
/** @import { Child } from '../ui/dom.js' */
/** @import { Total } from './pager.js' */
/** @import { View } from './view.js' */

/**
 * @typedef {object} BrowserOptions
 * @property {URLSearchParams} [query] the page's address, where the view is then kept
 * @property {boolean} [embedded] a short list inside another page, without the tools
 * @property {string} [noun]
 * @property {Item | null} [filter] always applied
 * @property {string} [sort] until the user sorts
 * @property {string[]} [columns] until the user chooses
 * @property {string[]} [need] fetched besides the columns
 * @property {Record<string, (item: Item) => Child>} [cells]
 * @property {(item: Item) => unknown} [onOpen] instead of going to the item's page
 * @property {(selected: Item[]) => void} [onSelect] makes the items selectable
 * @property {() => Child} [empty] shown when there are no items at all
 */

const usualSort = new Map([['daas_users', 'email'], ['daas_roles', 'name'], ['daas_policies', 'name'], ['daas_files', '-uploaded_on']]);

/**
 * Items with random keys would otherwise come in no order that means anything.
 * @param {Collection} collection
 */
function defaultSort(collection) {
  const fields = readableFields(collection);
  const created = fields.find((field) => field.meta.special?.includes('date-created'));
  const random = fieldNamed(collection, collection.key[0])?.type === 'uuid';
  const name = nameFields(collection).find(({ schema }) => schema?.is_indexed || schema?.is_unique);
  const sort = usualSort.get(collection.name) ?? (!random ? '' : created?.schema?.is_indexed ? `-${created.field}` : (name?.field ?? ''));
  return fields.some((field) => field.field === sort.replace(/^-/, '')) ? sort : '';
}

/**
 * @param {Collection} collection
 * @param {BrowserOptions} options
 */
export function itemBrowser(collection, options) {
  const { query, embedded, noun = 'item', onOpen, onSelect } = options;
  const view = { ...readView(query ?? new URLSearchParams()), ...(embedded && { limit: 10 }) };
  const fields = readableFields(collection);
  const isFiles = collection.name === 'daas_files';
  const memory = `columns ${collection.name}`;
  /** @type {Map<string, Item>} */
  const selected = new Map();

  function columns() {
    const remembered = embedded ? [] : JSON.parse(localStorage.getItem(memory) ?? '[]');
    /** @type {string[][]} */
    const candidates = [view.columns, remembered, options.columns ?? tellingFields(collection).map(({ field }) => field)];
    const known = candidates.map((names) => names.flatMap((name) => columnNamed(collection, name) ?? []));
    return known.find((found) => found.length) ?? fields.slice(0, 1).map((field) => columnOf(field));
  }
  function listQuery() {
    const filters = [options.filter, view.filter].filter(Boolean);
    return { search: view.search, filter: filters.length > 1 ? { _and: filters } : filters[0], sort: view.sort || (options.sort ?? defaultSort(collection)) };
  }
  /** @param {Partial<View>} changes */
  function change(changes) {
    // A timer can fire after the page was left.
    if (!element.isConnected || element.closest('[inert]')) return;
    Object.assign(view, { page: 1 }, changes);
    if (query) setQuery(writeView(view, query));
    // What is selected out of sight would be deleted unseen.
    if (query && selected.size) selection.set([...selected.values()], false);
    filterButton.classList.toggle('active', Boolean(view.filter));
    results.reload();
  }
  const selection = {
    /** @param {Item} item */
    has: (item) => selected.has(keyOf(collection, item)),
    /** @type {(items: Item[], on: boolean) => void} */
    set(items, on) {
      for (const item of items) {
        if (on) selected.set(keyOf(collection, item), item);
        else selected.delete(keyOf(collection, item));
      }
      onSelect?.([...selected.values()]);
    },
  };
  /** @type {(item: Item, content: Child) => Child} */
  function opener(item, content) {
    if (onOpen) return button(content, () => onOpen(item), { kind: 'bare row-link' });
    if (!collection.key.length) return content;
    if (!query && onSelect) return button(content, ({ target }) => /** @type {Element} */ (target).closest('tr, li')?.querySelector('input')?.click(), { kind: 'bare row-link' });
    return h('a', { class: 'row-link', href: itemLink(collection.name, keyOf(collection, item)), 'data-focus': `open ${keyOf(collection, item)}` }, content);
  }
  function nothingFound() {
    if (view.page > 1) return emptyState('search', 'Nothing on this page', 'The list is shorter than that.', button('Go to the first page', () => change({})));
    if (!view.search && !view.filter) return options.empty?.() ?? emptyState('table', `No ${plural(noun)}`, 'There is nothing here that you can see.');
    return emptyState('search', 'Nothing matches', 'Try other words, or a wider filter.', button('Clear search and filter', () => {
      search.value = '';
      pending = null;
      change({ search: '', filter: null });
      showFilter(false);
    }));
  }

  /** @type {{signal: AbortSignal, running?: Promise<Total>, last?: Total} | undefined} */
  let counting;
  const results = live(async (signal) => {
    const shown = isFiles ? [] : columns();
    const wanted = [...labelFields(collection), ...(options.need ?? []), ...shown.flatMap(displayFields)];
    const { sort, ...matching } = listQuery();
    const { page, limit } = view;
    const offset = (page - 1) * limit;
    const found = await fetchItems(collection, { ...matching, sort, fields: wanted, offset, limit: limit + 1 }, signal);
    const items = found.slice(0, limit);
    if (query && selected.size) {
      // The selection holds the items as they are shown now. What has left the page would be deleted unseen.
      const kept = items.filter(selection.has);
      selected.clear();
      selection.set(kept, true);
    }
    if (!items.length) return nothingFound();
    const layout = isFiles ? fileGrid : itemTable;
    if (counting?.signal !== signal) counting = { signal };
    const tally = counting;
    // On a busy collection the page is read again more often than a slow count can finish.
    const count = () => (tally.running ??= countItems(collection, { ...matching, offset }, signal).then((meta) => (tally.last = meta)).finally(() => delete tally.running));
    return [
      layout({
        collection, items, columns: shown, sort: view.sort, onSort: (next) => change({ sort: next }), opener,
        selection: onSelect && selection, cells: options.cells, onEdited: query && (() => results.refresh()),
      }),
      pager({ page, limit, shown: items.length, more: found.length > limit, count, earlier: tally.last, noun, onChange: change, sizes: embedded ? [] : pageSizes }),
    ];
  }, 'results');

  const search = textInput(view.search, debounced(() => change({ search: search.value.trim() })), { type: 'search', placeholder: 'Search', 'aria-label': 'Search' });
  const filterPanel = h('div');
  const filterButton = button('Filter', () => showFilter(!filterPanel.firstChild), { icon: 'filter', kind: view.filter ? 'active' : '' });
  let pending = view.filter;
  const applyFilter = debounced(() => same(pending, view.filter) || change({ filter: pending }));
  /** @param {boolean} open */
  function showFilter(open) {
    filterButton.ariaExpanded = String(open);
    fill(filterPanel, open && filterBuilder(collection, pending, (filter) => {
      pending = filter;
      applyFilter();
    }));
  }
  const columnChoices = () => columnChoice(collection, columns, (names) => {
    localStorage.setItem(memory, JSON.stringify(names));
    change({ columns: names, page: view.page });
  });

  const element = h('div', `browser ${embedded ? 'embedded' : ''}`,
    !embedded && h('div', 'toolbar',
      h('label', 'box search', icon('search'), search),
      filterButton,
      !isFiles && popoverButton('Columns', { icon: 'columns' }, columnChoices),
      iconButton('refresh', 'Refresh', () => change({ page: view.page }))),
    filterPanel,
    results.element);
  showFilter(Boolean(view.filter));
  if (query) follow(collection, element, results.refresh);
  return { element, listQuery, columns, reload: () => change({ page: view.page }) };
}
