// A role's scope_config: the scopes in which it can be given.
import { isObject } from '../data/json.js';
import { scopeLabel, scopes } from '../data/scope.js';
import { button, iconButton, textInput } from '../ui/controls.js';
import { fill, h } from '../ui/dom.js';
import { json } from './json.js';
import { pickScope } from './scope.js';

/**
 * Matches a scope and those below it.
 * @param {string} path
 */
const patternFor = (path) => `^${path.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&')}(/|$)`;

/**
 * A pattern that was not written here is shown as it is.
 * @param {string} pattern
 */
function inWords(pattern) {
  const path = [...scopes.known.keys()].find((known) => patternFor(known) === pattern);
  return path ? scopeLabel(path) : pattern;
}

/** @type {import('./interface.js').Interface} */
export function roleScopes(props) {
  const { value, disabled, id, onChange } = props;
  const allowed = value?.allowed_scopes;
  const isUsual = (value == null || isObject(value)) && (allowed == null || (Array.isArray(allowed) && allowed.length > 0 && allowed.every((part) => typeof part === 'string')));
  if (!isUsual) return json(props);
  let config = value ?? {};
  const list = h('div', 'row');
  const message = textInput(config.validation_message ?? '', (typed) => set({ validation_message: typed || undefined }),
    { disabled, 'aria-label': 'Message in any other scope', placeholder: 'Message in any other scope' });

  /** @param {{allowed_scopes?: string[], validation_message?: string}} changes */
  function set(changes) {
    config = { ...config, ...changes };
    onChange(Object.values(config).some((part) => part !== undefined) ? config : null);
    draw();
  }
  async function add() {
    const path = await pickScope('Where can it be given?', false);
    if (path) set({ allowed_scopes: [...new Set([...(config.allowed_scopes ?? []), patternFor(path)])] });
  }
  function draw() {
    /** @type {string[]} */
    const patterns = config.allowed_scopes ?? [];
    /** @param {number} i */
    const remove = (i) => set({ allowed_scopes: patterns.length > 1 ? patterns.toSpliced(i, 1) : undefined });
    message.hidden = !patterns.length;
    fill(list,
      patterns.map(inWords).map((name, i) => h('span', 'chip', name, !disabled && iconButton('close', `Remove ${name}`, () => remove(i)))),
      !patterns.length && h('span', 'muted', 'Any scope'),
      !disabled && button(patterns.length ? 'Add a scope' : 'Limit to a scope', add, { icon: 'scope', kind: 'small' }));
  }
  draw();
  return h('div', { id, class: 'stack tight', role: 'group', 'aria-labelledby': `${id}-label` }, list, message);
}
