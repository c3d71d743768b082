// The pages that the user can go to, for the sidebar and for Ctrl+K.
import { path } from '../data/api.js';
import { listLink } from '../data/item.js';
import { collectionLabel, contentCollections, schema } from '../data/schema.js';
import { may, session } from '../data/session.js';

/** @import { IconName } from './icon.js' */
/** @typedef {{icon: IconName, label: string, group: string, alias?: string}} Entry something that is found by name */
/** @typedef {Entry & {href: string}} Destination */

/** @returns {Destination[]} */
export const collectionDestinations = () => contentCollections().map((collection) => ({
  icon: collection.kind === 'table' ? 'table' : 'eye', label: collectionLabel(collection), href: listLink(collection.name), group: 'Content', alias: collection.name,
}));

/** @returns {Destination[]} */
export function pageDestinations() {
  /** @type {[shown: boolean, group: string, icon: IconName, label: string, page: string, alias?: string][]} */
  const pages = [
    [may('read', 'daas_files'), 'Workspace', 'image', 'Files', 'files', 'uploads images'],
    [true, 'Workspace', 'share', 'Shares', 'shares'],
    [may('read', 'daas_activity'), 'Workspace', 'activity', 'Activity', 'activity', 'history log'],
    [session.admin, 'Workspace', 'database', 'Data model', 'model', 'schema tables'],
    [session.admin, 'Access', 'user', 'Users', 'users'],
    [session.admin, 'Access', 'role', 'Roles', 'roles'],
    [session.admin, 'Access', 'shield', 'Policies', 'policies', 'permissions rules'],
    [session.admin, 'Access', 'globe', 'Public access', 'public'],
    [session.admin, 'Access', 'scope', 'Scopes', 'scopes', 'tenants'],
    [session.admin, 'Access', 'columns', 'Overview', 'overview', 'permissions matrix roles'],
    [session.admin, 'Access', 'eye', 'View as', 'view-as', 'explain'],
    [session.admin, 'Access', 'checked', 'Check', 'check'],
  ];
  return pages.filter(([shown]) => shown).map(([, group, icon, label, page, alias]) => ({ group, icon, label, href: `/studio/${page}`, alias }));
}

/** @returns {Destination[]} */
export function allDestinations() {
  /** @type {Destination[]} */
  const model = [
    { icon: 'manyToMany', label: 'Diagram', href: '/studio/model?view=diagram', group: 'Data model' },
    ...[...schema.collections.keys()].map((name) => /** @type {Destination} */ ({ icon: 'database', label: name, href: path`/studio/model/${name}`, group: 'Data model' })),
  ];
  return [
    ...collectionDestinations(), ...pageDestinations(),
    { icon: 'user', label: 'Your account', href: '/studio/account', group: 'Workspace', alias: 'profile password theme' },
    ...(session.admin ? model : []),
  ];
}

/**
 * The entries that hold every typed word, those whose names start with the text first.
 * @template {Entry} Named
 * @param {Named[]} entries
 * @param {string} typed
 */
export function matching(entries, typed) {
  const wanted = typed.trim().toLowerCase();
  /** @param {Entry} entry */
  const rank = ({ label }) => (label.toLowerCase() === wanted ? 0 : label.toLowerCase().startsWith(wanted) ? 1 : 2);
  return entries
    .filter(({ label, alias = '', group }) => wanted.split(/\s+/).every((word) => `${label} ${alias} ${group === 'Content' ? '' : group}`.toLowerCase().includes(word)))
    .sort((a, b) => Number(a.group === 'Data model') - Number(b.group === 'Data model') || rank(a) - rank(b));
}
