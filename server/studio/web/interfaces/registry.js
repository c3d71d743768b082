// Chooses a field's interface.
import { choicesOf, relatedName } from '../data/schema.js';
import { holdsScope } from '../data/scope.js';
import { isSecret } from '../data/session.js';
import { datetime } from './datetime.js';
import { dropdown } from './dropdown.js';
import { file } from './file.js';
import { filter } from './filter.js';
import { json } from './json.js';
import { manyToOne } from './many-to-one.js';
import { multiline } from './multiline.js';
import { number } from './number.js';
import { password } from './password.js';
import { richText } from './rich-text.js';
import { roleList } from './role-list.js';
import { roleScopes } from './role-scopes.js';
import { scope } from './scope.js';
import { tags } from './tags.js';
import { textLine } from './text.js';
import { toMany } from './to-many.js';
import { toggle } from './toggle.js';

/** @import { Field } from '../data/schema.js' */
/** @import { IconName } from '../ui/icon.js' */
/** @import { Interface } from './interface.js' */

const words = ['string', 'text'];
const numbers = ['integer', 'bigInteger', 'float', 'decimal'];
const keys = ['uuid', 'integer', 'bigInteger', 'string', 'text'];

/** @typedef {{name: string, label: string, icon: IconName, types: string[], draw: Interface}} Entry */

/**
 * An interface's first type is what a new field gets. It is a function because the relational interfaces hold
 * forms, so their modules and this one import each other.
 * @returns {Entry[]}
 */
export const interfaces = () => [
  { name: 'input', label: 'Text', icon: 'text', types: [...words, 'uuid', 'binary', 'unknown'], draw: textLine },
  { name: 'input-multiline', label: 'Multiline text', icon: 'lines', types: ['text', 'string', 'binary', 'unknown'], draw: multiline },
  { name: 'input-rich-text-html', label: 'Rich text', icon: 'heading', types: ['text', 'string'], draw: richText },
  { name: 'input-number', label: 'Number', icon: 'number', types: numbers, draw: number },
  { name: 'boolean', label: 'Toggle', icon: 'toggle', types: ['boolean'], draw: toggle },
  { name: 'datetime', label: 'Date and time', icon: 'calendar', types: ['dateTime', 'date', 'time', 'timestamp'], draw: datetime },
  { name: 'select-dropdown', label: 'Dropdown', icon: 'down', types: [...words, ...numbers], draw: dropdown },
  { name: 'tags', label: 'Tags', icon: 'tag', types: ['csv', 'json'], draw: tags },
  { name: 'input-code', label: 'JSON', icon: 'code', types: ['json', 'csv'], draw: json },
  { name: 'input-hash', label: 'Password', icon: 'lock', types: ['hash'], draw: password },
  { name: 'file', label: 'File', icon: 'image', types: ['uuid'], draw: file },
  { name: 'select-dropdown-m2o', label: 'Many to one', icon: 'manyToOne', types: keys, draw: manyToOne },
  { name: 'list-o2m', label: 'One to many', icon: 'oneToMany', types: ['alias'], draw: toMany },
  { name: 'list-m2m', label: 'Many to many', icon: 'manyToMany', types: ['alias'], draw: toMany },
  { name: 'system-scope', label: 'Scope', icon: 'scope', types: words, draw: scope },
  { name: 'system-role-scopes', label: 'Scopes of a role', icon: 'scope', types: ['json'], draw: roleScopes },
  { name: 'system-role-list', label: 'Roles', icon: 'role', types: ['csv'], draw: roleList },
  { name: 'system-filter', label: 'Filter', icon: 'filter', types: ['filter'], draw: filter },
];

/**
 * The interfaces that can edit a field.
 * @param {Field} field
 */
export function interfacesFor(field) {
  const type = isSecret(field) ? 'hash' : field.type;
  return interfaces().filter(({ name, types }) => types.includes(type) && (name !== 'select-dropdown-m2o' || relatedName(field))
    && (name !== 'system-scope' || holdsScope(field)) && (!name.startsWith('system-role-') || field.meta.interface === name));
}

/** @param {Field} field */
function usualInterface(field) {
  if (field.type === 'alias') return field.meta.special?.includes('m2m') ? 'list-m2m' : 'list-o2m';
  if (holdsScope(field)) return 'system-scope';
  if (relatedName(field)) return relatedName(field) === 'daas_files' ? 'file' : 'select-dropdown-m2o';
  if (field.type !== 'csv' && choicesOf(field).length) return 'select-dropdown';
  return { text: 'input-multiline', json: 'input-code' }[field.type];
}

/**
 * The interface that the field names; if that is unknown or does not suit the type, the type's own.
 * @param {Field} field
 */
export function interfaceOf(field) {
  const suitable = interfacesFor(field);
  /** @param {unknown} name */
  const named = (name) => suitable.find((entry) => entry.name === name);
  return named(field.meta.interface) ?? named(usualInterface(field)) ?? suitable[0] ?? interfaces()[0];
}
