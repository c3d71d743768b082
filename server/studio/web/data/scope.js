// The tree of scopes, and the one in which this tab works.
import { connection, get } from './api.js';
import { session } from './session.js';

/** @import { Item } from './api.js' */
/** @import { Field } from './schema.js' */

export const scopes = {
  /** @type {Map<string, Item>} the nodes that the user knows of, by path, each after its parent */
  known: new Map(),
};

const lastChosen = () => sessionStorage.getItem('scope') ?? localStorage.getItem('scope');

/** Loads the tree, and stays in the scope that was last chosen if that is still on offer. */
export async function loadScopes() {
  const wanted = connection.scope ?? lastChosen();
  /** @type {Item[]} */
  const nodes = await get('/scope/available');
  const children = Map.groupBy(nodes.sort((a, b) => String(a.name).localeCompare(b.name)), (node) => node.parent_uri ?? null);
  /** @type {(parent: string | null) => Item[]} */
  const below = (parent) => (children.get(parent) ?? []).flatMap((node) => [node, ...below(node.uri_path)]);
  scopes.known = new Map(below(null).map((node) => [node.uri_path, node]));
  connection.scope = !nodes.length ? null : scopes.known.get(wanted ?? '')?.selectable ? wanted : '';
}

/**
 * Someone whose roles are all in scopes would see nothing outside them, so they start in their first.
 * @returns {boolean} whether the scope changed
 */
export function enterFirstScope() {
  const [first] = selectableScopes();
  if (connection.scope || !first || (lastChosen() === '' && session.user.app_access) || session.admin) return false;
  connection.scope = first.uri_path;
  return true;
}

export const selectableScopes = () => [...scopes.known.values()].filter((node) => node.selectable);

/**
 * A scope's name after those of its ancestors.
 * @param {string} path
 * @returns {string}
 */
export function scopeLabel(path) {
  const node = scopes.known.get(path);
  if (!node) return 'Another scope';
  return node.parent_uri ? `${scopeLabel(node.parent_uri)} / ${node.name}` : node.name;
}

/**
 * Starts the Studio afresh in a scope, since the permissions may all differ.
 * @param {string} path '' for none
 */
export function switchScope(path) {
  for (const storage of [sessionStorage, localStorage]) storage.setItem('scope', path);
  // The item that is open may not exist there, but its list does.
  location.assign(location.pathname.replace(/^(\/studio\/(content\/[^/]+|files))\/.*/, '$1'));
}

/**
 * Only admins can read which field a collection is scoped by, so it is known by its habits.
 * @param {Field} field
 */
export const holdsScope = ({ field, schema: column }) =>
  scopes.known.size > 0 && (field === 'resource_uri' || (column?.foreign_key_table === 'daas_scope_items' && column.foreign_key_column === 'uri_path'));
