// How the fields of system collections are drawn. A table's order here is its form's order.

/** @import { FieldMeta } from './schema.js' */

const half = { width: 'half' };
const hidden = { hidden: true };
const fixed = { readonly: true };
const paragraph = { interface: 'input-multiline' };
const statuses = ['Active', 'Invited', 'Draft', 'Suspended', 'Terminated'].map((text) => ({ text, value: text.toLowerCase() }));

/** @type {Record<string, Record<string, FieldMeta>>} */
const tables = {
  daas_users: {
    email: half,
    password: half,
    first_name: half,
    last_name: half,
    status: { ...half, interface: 'select-dropdown', options: { choices: statuses }, note: 'Only active users can sign in.' },
    title: half,
    roles: {},
    policies: { note: 'Held directly, besides those of the roles.' },
    location: half,
    tags: half,
    description: paragraph,
    avatar: { interface: 'file' },
    token: hidden,
    language: hidden,
    theme: hidden,
    provider: hidden,
    external_identifier: hidden,
  },
  daas_roles: {
    name: {},
    description: {},
    policies: {},
    users: {},
    scope_config: {
      interface: 'system-role-scopes', label: 'Can be given in',
      note: 'A scope includes those below it. Nobody who holds the role elsewhere loses it.',
    },
    grantable_roles: {
      interface: 'system-role-list', label: 'Can give the roles',
      note: 'Its holders may give these roles and manage those who hold them. They also need permissions on users and their roles.',
    },
    icon: hidden,
    parent: hidden,
  },
  daas_policies: {
    name: half,
    description: half,
    app_access: { width: 'third', note: 'May sign in to the Studio.' },
    admin_access: { width: 'third', note: 'Passes every permission check.' },
    delegate_access: { width: 'third', note: 'May act on behalf of other users.' },
    permissions: hidden,
    icon: hidden,
    module_access: hidden,
  },
  daas_activity: { user_id: { label: 'User' }, timestamp: { label: 'When' }, db_role: { label: 'Database role' } },
  daas_files: {
    title: {},
    description: paragraph,
    filename_download: { ...half, label: 'File name' },
    folder: half,
    tags: {},
    type: fixed,
    filesize: { ...fixed, label: 'Size' },
    width: fixed,
    height: fixed,
    uploaded_by: fixed,
    uploaded_on: fixed,
    modified_on: fixed,
  },
};

/** @type {Map<string, FieldMeta>} */
export const systemFields = new Map(
  Object.entries(tables).flatMap(([table, fields]) =>
    Object.entries(fields).map(([field, meta], sort) => [`${table}.${field}`, { sort, ...meta }]),
  ),
);
