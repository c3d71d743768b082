import { permissionLink } from '../access/grid.js';
import { get, path, send } from '../data/api.js';
import { humanize } from '../data/format.js';
import { isSystem, loadSchema, schema } from '../data/schema.js';
import { formDialog } from '../items/form-dialog.js';
import { badge, button, linkButton } from '../ui/controls.js';
import { h } from '../ui/dom.js';
import { emptyState, live, page } from '../ui/page.js';
import { toast } from '../ui/toast.js';

/** @import { Item } from '../data/api.js' */

/**
 * The server tells permissions apart by their ids, where a link does it better.
 * @param {string} message
 * @param {Item[]} permissions
 */
const inWords = (message, permissions) => permissions.reduce((words, { id, policy }) =>
  words.replaceAll(` ${id} of policy "${policy.name}"`, () => ` of the policy "${policy.name}"`), message);

/**
 * An index changes no answer, so it is safe to add from here.
 * @param {Item} finding
 * @param {() => unknown} onFixed
 */
function fixButton({ kind, collection, field }, onFixed) {
  const table = schema.collections.get(collection);
  if (kind !== 'missing_index' || !field || table?.kind !== 'table' || isSystem(table)) return null;
  return button('Add the index', () => formDialog({
    title: `Index ${collection}.${field}?`, size: 'small', verb: 'Add the index', fields: [],
    layout: (form) => [h('p', null, 'Writes to the collection wait while it is built. On a very large table, run the SQL yourself with CONCURRENTLY.'), form],
    async submit() {
      await send('PATCH', path`/fields/${collection}/${field}`, { schema: { is_indexed: true } });
      await loadSchema();
      toast('Index added');
      onFixed();
    },
  }), { icon: 'plus', kind: 'small', 'aria-label': `Add the index on ${collection}.${field}` });
}

/**
 * @param {Item} finding
 * @param {Map<string, Item>} known the permissions by id
 * @param {() => unknown} onFixed
 */
function findingCard(finding, known, onFixed) {
  const { level, kind, collection, message, fix } = finding;
  /** @type {Item[]} */
  const permissions = (finding.permissions ?? []).flatMap((/** @type {string} */ id) => known.get(id) ?? []);
  return h('section', 'verdict',
    h('header', null, badge(humanize(level), level === 'error' ? 'bad' : 'warn')),
    h('div', 'stack tight',
      h('div', 'row', h('h2', null, humanize(kind)), schema.collections.has(collection)
        ? h('a', { class: 'mono', href: path`/studio/model/${collection}` }, collection) : collection && h('span', 'mono muted', collection)),
      h('p', 'wrap', inWords(message, permissions)),
      fix && (/^(-- |[A-Z]{4,} )/.test(fix) ? h('pre', { class: 'code', tabindex: 0 }, fix) : h('p', 'muted', fix)),
      h('div', 'row', fixButton(finding, onFixed), permissions.map((permission) =>
        linkButton(`${permission.policy.name}: ${permission.action} ${permission.collection}`,
          permissionLink({ ...permission, policy: permission.policy.id }), { icon: 'shield', kind: 'small' })))));
}

export function checkPage() {
  const findings = live(async () => {
    /** @type {Item[][]} */
    const [found, permissions] = await Promise.all([get('/permissions/check'), get('/permissions', { fields: 'id,action,collection,policy.id,policy.name', limit: -1 })]);
    if (!found.length) return emptyState('checked', 'Nothing to report', 'The check found no errors and has no warnings about the rules.');
    const known = new Map(permissions.map((permission) => [permission.id, permission]));
    return h('div', 'verdicts', found.map((finding) => findingCard(finding, known, checkAgain)));
  });
  /** @type {() => Promise<void>} */
  const checkAgain = () => findings.reload();
  return page({ title: 'Check', note: 'Mistakes and risks in the rules', actions: button('Check again', checkAgain, { icon: 'refresh' }) }, findings.element);
}
