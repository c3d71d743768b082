// One line of the filter builder: a path of fields, an operator and a value.
import { text } from '../data/json.js';
import { choicesOf, fieldLabel, fieldNamed, offers, readableFields, relatedName, relatedTo } from '../data/schema.js';
import { scopes } from '../data/scope.js';
import { select, textInput } from '../ui/controls.js';
import { fill, h, uniqueId } from '../ui/dom.js';
import { operatorLabels, operatorsFor, takesList, takesNothing } from './tree.js';

/** @import { Collection, Field } from '../data/schema.js' */
/** @import { Condition } from './tree.js' */

/**
 * @param {Field[]} path
 * @returns {Condition}
 */
export function newCondition(path) {
  const field = path[path.length - 1];
  return { kind: 'condition', path, operator: operatorsFor(field)[0], value: field.type === 'boolean' ? true : '' };
}

/**
 * A text input that suggests the field's choices and the variables that suit it.
 * @param {Field} field
 * @param {string} value
 * @param {(typed: string) => void} onInput
 * @param {string} [placeholder]
 */
export function valueInput(field, value, onInput, placeholder = field.type.startsWith('date') ? '2026-01-31 or $NOW' : 'Value') {
  const suggestions = choicesOf(field).map((choice) => text(choice.value));
  if (field.type === 'uuid') suggestions.push(relatedName(field) === 'daas_roles' ? '$CURRENT_ROLE' : '$CURRENT_USER');
  if (scopes.known.size && field.type === 'uuid' && relatedName(field) === 'daas_scope_items') suggestions.unshift('$CURRENT_SCOPE.id');
  if (scopes.known.size && ['string', 'text'].includes(field.type)) suggestions.push('$CURRENT_SCOPE', '$CURRENT_SCOPE.name');
  if (field.type.startsWith('date')) suggestions.push('$NOW', '$NOW(-7 days)');
  if (field.type === 'boolean') suggestions.push('true', 'false');
  const list = h('datalist', { id: uniqueId() }, suggestions.map((suggestion) => h('option', { value: suggestion })));
  return [textInput(value, onInput, { list: list.id, placeholder, 'aria-label': 'Value' }), list];
}

/**
 * @param {Collection} collection
 * @param {Condition} condition edited in place
 * @param {() => void} onChange
 */
export function conditionLine(collection, condition, onChange) {
  const line = h('div', 'condition');

  /** @param {Partial<Condition>} changes */
  function change(changes) {
    Object.assign(condition, changes);
    draw();
    onChange();
  }
  /**
   * @param {Collection} from
   * @param {number} depth
   */
  function step(from, depth) {
    const chosen = condition.path[depth];
    const fields = new Set([...readableFields(from), ...(chosen ? [chosen] : [])]);
    /** @type {[string, string][]} */
    const choices = [...fields].map((field) => [field.field, (depth ? '› ' : '') + fieldLabel(field)]);
    if (depth) choices.unshift(['', condition.path[depth - 1].type === 'alias' ? '(itself)' : '(its key)']);
    return select(choices, chosen?.field ?? '', (name) => {
      const field = fieldNamed(from, name);
      change(newCondition([...condition.path.slice(0, depth), ...(field ? [field] : [])]));
    }, { 'aria-label': depth ? 'Related field' : 'Field' });
  }
  /** @param {string} typed */
  const read = (typed) =>
    takesList(condition.operator) && !/^\$CURRENT_(ROLES|POLICIES|(USER|SCOPE)\.[^,]+)$/.test(typed)
      ? typed.split(',').map((element) => element.trim()).filter(Boolean)
      : typed;
  const typedValue = () => (Array.isArray(condition.value) ? condition.value.map(text).join(', ') : text(condition.value));

  /** @param {Field} field */
  function operand(field) {
    if (takesNothing(condition.operator)) return null;
    if (field.type === 'boolean' && typeof condition.value === 'boolean') {
      return select([['true', 'true'], ['false', 'false']], typedValue(), (chosen) => change({ value: chosen === 'true' }), { 'aria-label': 'Value' });
    }
    return valueInput(field, typedValue(), (typed) => {
      condition.value = read(typed);
      onChange();
    }, takesList(condition.operator) ? 'Values, with commas' : undefined);
  }
  function draw() {
    const field = condition.path[condition.path.length - 1];
    const sources = [collection, ...condition.path.map(relatedTo)];
    const operators = [...new Set([...operatorsFor(field), condition.operator])];
    fill(line,
      sources.map((from, depth) => from && offers('read', from) && step(from, depth)),
      select(operators.map((name) => [name, operatorLabels.get(name) ?? name]), condition.operator, (operator) => {
        const typed = takesNothing(condition.operator) ? '' : typedValue();
        condition.operator = operator;
        change({ value: field.type === 'boolean' ? true : read(typed) });
      }, { 'aria-label': 'Operator' }),
      operand(field));
  }
  draw();
  return line;
}
