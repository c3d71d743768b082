import { counted, plural } from '../data/format.js';
import { iconButton, select } from '../ui/controls.js';
import { h } from '../ui/dom.js';

/** @typedef {{total: number, exact?: boolean}} Total */
/**
 * @typedef {object} Paging
 * @property {number} page
 * @property {number} limit
 * @property {number} shown
 * @property {boolean} more whether there is a next page
 * @property {() => Promise<Total>} count asked only if the page does not tell the total
 * @property {Total} [earlier] shown until the count has come
 * @property {(changes: {page?: number, limit?: number}) => unknown} onChange
 * @property {number[]} [sizes] the page sizes on offer
 * @property {string} [noun]
 */

/**
 * Counting can take far longer than a page does, so the total is filled in when it comes.
 * @param {Paging} paging
 */
export function pager({ page, limit, shown, more, count, earlier, onChange, sizes = [], noun = 'item' }) {
  const last = (page - 1) * limit + shown;
  if (!more && page === 1 && shown <= (sizes[0] ?? limit)) return h('div', 'pager', h('span', { role: 'status' }, counted(shown, noun)));
  const range = `${(last - shown + 1).toLocaleString()}–${last.toLocaleString()}`;
  const status = h('span', { role: 'status', class: 'grow' }, range);
  /** @param {Total} count */
  function show({ total, exact = true }) {
    status.textContent = `${range} of ${exact ? counted(total, noun) : `${total.toLocaleString()}+ ${plural(noun)}`}`;
  }
  if (!more) show({ total: last });
  else if (earlier) show(earlier);
  // Without its total the list is still of use.
  if (more) count().then(show, () => {});
  return h('div', 'pager', status,
    sizes.length > 0 && select(sizes.map((size) => [String(size), `${size} a page`]), String(limit), (size) => onChange({ limit: Number(size) }), { 'aria-label': 'Page size' }),
    iconButton('left', 'Previous page', () => onChange({ page: page - 1 }), { disabled: page === 1, 'data-focus': 'previous' }),
    iconButton('right', 'Next page', () => onChange({ page: page + 1 }), { disabled: !more, 'data-focus': 'next' }));
}
