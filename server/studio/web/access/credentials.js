// A user's static token and SQL login. The server keeps only digests, so each secret is shown once.
import { get, path, send } from '../data/api.js';
import { moment } from '../data/format.js';
import { formField } from '../data/schema.js';
import { scopeLabel, scopes } from '../data/scope.js';
import { formDialog } from '../items/form-dialog.js';
import { button, copyable } from '../ui/controls.js';
import { confirm, openDialog } from '../ui/dialog.js';
import { h } from '../ui/dom.js';
import { facts, live, notice, section } from '../ui/page.js';
import { toast } from '../ui/toast.js';

/** @import { Item } from '../data/api.js' */

/**
 * @param {string} title
 * @param {Record<string, string>} secrets
 * @param {string[]} warnings
 */
const showOnce = (title, secrets, warnings = []) => openDialog({
  title, dismiss: 'Done',
  body: h('div', 'stack tight', notice('warn', 'Copy this now. It cannot be shown again.'),
    Object.entries(secrets).map(([label, value]) => value && copyable(label, value)), warnings.map((warning) => notice('warn', warning))),
});

/** @param {string} user */
export function tokenSection(user) {
  const route = path`/users/${user}`;
  async function generate() {
    if (!(await confirm('Generate a token?', 'If this user has a token already, it stops working.', 'Generate'))) return;
    const token = [...crypto.getRandomValues(new Uint8Array(24))].map((byte) => byte.toString(16).padStart(2, '0')).join('');
    await send('PATCH', route, { token });
    showOnce('Static token', { Token: token });
  }
  async function revoke() {
    if (!(await confirm('Revoke the token?', 'Whatever uses it loses access at once.', 'Revoke'))) return;
    await send('PATCH', route, { token: null });
    toast('The user has no token now');
  }
  return section({ title: 'Static token', note: 'For scripts and services, as a bearer token.' },
    h('div', 'row', button('Generate token', generate, { icon: 'key', kind: 'small' }), button('Revoke token', revoke, { kind: 'small destructive' })));
}

/** @param {string} user */
export function sqlLoginSection(user) {
  const route = path`/users/${user}/sql-login`;

  /** @param {Item | null} login */
  async function issue(login) {
    const values = {
      read_only: login ? login.read_only : true, connection_limit: login && login.connection_limit >= 0 ? login.connection_limit : undefined, expires_at: login?.expires_at,
      resource_uri: login?.resource_uri ?? undefined,
    };
    const made = await formDialog({
      title: login ? 'New SQL password' : 'New SQL login', verb: login ? 'Replace the password' : 'Create', values,
      fields: [
        formField('read_only', 'boolean', { note: 'Enough for reports and BI tools. Without it the login can also write what the user may.' }),
        formField('connection_limit', 'integer', { width: 'half' }),
        formField('expires_at', 'dateTime', { width: 'half', label: 'Expires' }),
        ...(scopes.known.size ? [formField('resource_uri', 'string')] : []),
        ...(login ? [] : [formField('role', 'string', { label: 'Existing database role', note: 'Name one to bind it to this user instead of creating a login.' })]),
      ],
      submit: (changes) => send('POST', route, changes.role ? { read_only: values.read_only, ...changes } : { ...values, ...changes }),
    });
    if (made?.password) showOnce('SQL login', { Username: made.username, Password: made.password, 'Connection URL': made.url }, made.warnings ?? []);
    else if (made?.warnings?.length) openDialog({ title: 'SQL login', dismiss: 'Done', body: made.warnings.map((/** @type {string} */ warning) => notice('warn', warning)) });
    await state.reload();
  }
  async function remove() {
    if (!(await confirm('Remove the SQL login?', 'It loses access at once.', 'Remove'))) return;
    await send('DELETE', route);
    await state.reload();
  }
  const state = live(async () => {
    const login = await get(route);
    if (!login) return button('Create SQL login', () => issue(null), { icon: 'database', kind: 'small' });
    return h('div', 'stack tight',
      facts([
        ['Username', h('span', 'mono', login.username)],
        ['Access', login.read_only ? 'Read only' : 'Read and write'],
        ...(login.resource_uri ? [/** @type {[string, string]} */ (['Scope', scopeLabel(login.resource_uri)])] : []),
        ['Connections', login.connection_limit == null || login.connection_limit < 0 ? 'Any number' : `At most ${login.connection_limit}`],
        ['Expires', login.expires_at ? moment(login.expires_at) : 'Never'],
      ]),
      h('div', 'row', login.managed && button('New password', () => issue(login), { kind: 'small' }), button('Remove login', remove, { kind: 'small destructive' })));
  });
  return section({ title: 'SQL login', note: 'For psql and BI tools, under the same rules.' }, state.element);
}
