// Tables of the database that DaaS has not adopted, and so leaves alone.
import { get, path } from '../data/api.js';
import { humanize } from '../data/format.js';
import { badge, button } from '../ui/controls.js';
import { confirm } from '../ui/dialog.js';
import { h } from '../ui/dom.js';
import { narrowable } from '../ui/narrowable.js';
import { section, table, tableRow } from '../ui/page.js';
import { changeSchema } from './change.js';

/** @import { Item } from '../data/api.js' */

/** @param {string} name */
const route = (name) => path`/collections/${name}/adopt`;

/** @param {Item} candidate */
const candidateRow = ({ name, kind, extension, owned }) => tableRow(
  h('span', 'mono', name),
  h('span', 'badges', kind !== 'table' && badge(humanize(kind), 'accent'), extension && badge('From an extension'), !owned && badge('Owned by another role', 'warn')),
  h('td', 'actions', button('Adopt', () => changeSchema('POST', route(name), undefined, `${name} is a collection now`), { kind: 'small', 'aria-label': `Adopt ${name}` })));

export async function candidatesSection() {
  /** @type {Item[]} */
  const found = await get('/schema/candidates');
  const candidates = found.map((candidate) => ({ ...candidate, name: String(candidate.collection) }));
  return candidates.length > 0 && section({ title: 'Not adopted', note: 'An adopted table is a collection. Only admins reach it until a policy says more.' },
    narrowable(candidates, (shown) => table(['Table', '', ''], shown.map(candidateRow))));
}

/** @param {string} name */
export async function letGo(name) {
  if (!(await confirm(`Stop serving ${name}?`, 'It leaves the API and the Studio. The table and its data stay, and it can be adopted again.', 'Stop serving'))) return;
  await changeSchema('DELETE', route(name), undefined, `${name} is no longer a collection`, '/studio/model');
}
