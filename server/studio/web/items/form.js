// A form drawn from fields. It tracks what changed and shows each error at its field.
import { ApiError, isAbort, messageOf } from '../data/api.js';
import { same } from '../data/json.js';
import { fieldLabel } from '../data/schema.js';
import { Invalid } from '../interfaces/interface.js';
import { interfaceOf } from '../interfaces/registry.js';
import { controlsIn, fill, h, uniqueId } from '../ui/dom.js';
import { notice } from '../ui/page.js';
import { guard } from '../ui/router.js';

/** @import { Item, Problem } from '../data/api.js' */
/** @import { Field } from '../data/schema.js' */
/** @import { Interface } from '../interfaces/interface.js' */

/**
 * @typedef {object} FormOptions
 * @property {(Field & {draw?: Interface})[]} fields `draw` replaces the field's interface
 * @property {Item} [values] what the form starts with
 * @property {boolean} [stored] whether `values` is an item that exists
 * @property {(field: Field) => boolean} [writable]
 * @property {(changes: Item) => Promise<unknown>} submit gets only the changed fields
 * @property {(values: Item) => void} [onChange] gets all the fields
 * @property {string} [verb] the label of the submit button
 * @property {boolean} [guarded] false when there is no work to lose
 */

/** @param {FormOptions} options */
export function createForm({ fields, values = {}, stored = false, writable = () => true, submit, onChange, verb = 'Save', guarded = true }) {
  /** @type {Map<string, unknown>} */
  const edits = new Map();
  /** @type {Map<string, ReturnType<typeof fieldRow>>} */
  const rows = new Map();
  const problems = h('div', 'form-problems');
  const element = h('form', { id: uniqueId(), class: 'form', novalidate: true, onsubmit }, problems);
  const submitButton = h('button', { type: 'submit', class: 'button primary', form: element.id, disabled: stored }, verb);
  const isDirty = () => guarded && edits.size > 0;
  /** @param {string} name */
  const initial = (name) => (Object.hasOwn(values, name) ? values[name] : undefined);

  /** @param {FormOptions['fields'][number]} field */
  function drawRow(field) {
    const name = field.field;
    const row = fieldRow(field, field.draw, {
      value: initial(name), item: stored ? values : null, disabled: !writable(field),
      onChange(value) {
        if (value === undefined || same(value, initial(name))) edits.delete(name);
        else edits.set(name, value);
        row.showError('');
        submitButton.disabled = stored && !edits.size;
        onChange?.({ ...values, ...Object.fromEntries(edits) });
      },
    });
    rows.set(name, row);
    return row.element;
  }
  element.append(...fields.map(drawRow));

  /**
   * Shows what someone else saved. A field that the user has edited stays as it is, with a warning.
   * @param {Item} item
   */
  function follow(item) {
    const before = values;
    values = { ...item, ...Object.fromEntries([...edits.keys()].map((name) => [name, before[name]])) };
    for (const field of fields) {
      const [name, row] = [field.field, rows.get(field.field)];
      if (!row || same(item[name], before[name])) continue;
      if (edits.has(name)) {
        row.warn(same(item[name], edits.get(name)) ? '' : 'Someone else has changed this too. Saving shows both versions.');
        continue;
      }
      const [fresh, focused] = [drawRow(field), row.element.contains(document.activeElement)];
      row.element.replaceWith(fresh);
      fresh.classList.add('followed');
      if (focused) controlsIn(fresh)[0]?.focus();
    }
  }

  /** @returns {Problem[]} */
  function check() {
    return fields.filter(writable).flatMap(({ field, meta }) => {
      const value = edits.has(field) ? edits.get(field) : initial(field);
      const missing = meta.required && value == null && (!stored || edits.has(field));
      if (!missing && !(value instanceof Invalid)) return [];
      return [{ message: value instanceof Invalid ? value.message : 'This field is required.', extensions: { field } }];
    });
  }
  /** @param {Problem[]} found */
  function show(found) {
    for (const row of rows.values()) row.showError('');
    const placed = found.map(({ message, extensions }) => {
      const name = extensions?.field ?? '';
      const row = rows.get(name) ?? rows.get(name.split(/[.[]/)[0]);
      row?.showError(message);
      return row;
    });
    fill(problems, found.map(({ message }, i) => !placed[i] && notice('bad', message)));
    const first = placed.find(Boolean)?.element;
    if (found.length) (first ?? problems).scrollIntoView({ block: 'center' });
    if (first) controlsIn(first)[0]?.focus();
  }
  /** @param {SubmitEvent} event */
  async function onsubmit(event) {
    event.preventDefault();
    if (submitButton.ariaBusy === 'true' || submitButton.disabled) return;
    const found = check();
    show(found);
    if (found.length) return;
    submitButton.ariaBusy = 'true';
    try {
      await submit(Object.fromEntries(edits));
    } catch (error) {
      if (!isAbort(error)) show(error instanceof ApiError ? error.problems : [{ message: messageOf(error) }]);
    } finally {
      submitButton.ariaBusy = 'false';
    }
  }

  guard(element, isDirty);
  return { element, submitButton, isDirty, follow, startedFrom: () => values };
}

/**
 * @param {Field} field
 * @param {Interface | undefined} draw
 * @param {Omit<import('../interfaces/interface.js').Props, 'field' | 'id'>} props
 */
function fieldRow(field, draw, props) {
  const id = uniqueId();
  const { meta, schema: column } = field;
  const control = (draw ?? interfaceOf(field).draw)({ ...props, field, id });
  const needsValue = column?.is_nullable === false && column.default_value == null && !column.default_expression;
  const required = !props.disabled && field.type !== 'boolean' && (meta.required || needsValue);
  const error = h('p', { class: 'field-error', id: `${id}-error`, role: 'alert' });
  const warning = h('p', { class: 'field-warning', role: 'status' });
  const width = ['half', 'third'].find((name) => meta.width?.startsWith(name)) ?? (field.paired ? 'half' : '');
  const element = h('div', { class: `field ${width} ${control.role === 'switch' ? 'switch' : ''}`, 'data-field': field.field },
    h('label', { class: `field-label ${required ? 'required' : ''}`, id: `${id}-label`, for: id }, fieldLabel(field)),
    control,
    meta.note ? h('p', { class: 'field-note', id: `${id}-note` }, meta.note) : null,
    warning, error);
  const input = element.querySelector(`#${id}`);
  input?.setAttribute('aria-describedby', `${id}-note ${id}-error`);
  if (required && input?.matches('input, select, textarea')) input.setAttribute('aria-required', 'true');

  /** @param {string} message */
  function showError(message) {
    error.textContent = message;
    element.classList.toggle('invalid', Boolean(message));
    input?.setAttribute('aria-invalid', String(Boolean(message)));
  }
  return { element, showError, warn: (/** @type {string} */ message) => (warning.textContent = message) };
}
