// Editing a simple value in its cell.
import { isAbort } from '../data/api.js';
import { keyOf } from '../data/item.js';
import { same } from '../data/json.js';
import { labelOf } from '../data/naming.js';
import { fieldLabel, offers, relatedName } from '../data/schema.js';
import { Invalid } from '../interfaces/interface.js';
import { interfaceOf } from '../interfaces/registry.js';
import { iconButton } from '../ui/controls.js';
import { controlsIn, h, uniqueId } from '../ui/dom.js';
import { guard } from '../ui/router.js';
import { report, toast } from '../ui/toast.js';
import { storedItemForm } from './item-form.js';
import { saveChanges } from './save.js';

/** @import { Item } from '../data/api.js' */
/** @import { Collection, Field } from '../data/schema.js' */

const simple = ['input', 'input-multiline', 'input-number', 'boolean', 'datetime', 'select-dropdown'];

/** @param {Collection} collection */
export function fieldsEditedInPlace(collection) {
  const { fields, writable } = storedItemForm(collection, offers('update', collection));
  return fields.filter((field) => writable(field) && !relatedName(field) && field.type !== 'binary' && simple.includes(interfaceOf(field).name));
}

/**
 * Gives a cell a button that turns it into its field's control. Enter or leaving it saves, and Escape does not.
 * @param {HTMLTableCellElement} place
 * @param {{collection: Collection, field: Field, item: Item, onSaved: () => unknown}} subject
 */
export function makeEditable(place, { collection, field, item, onSaved }) {
  const name = field.field;
  const label = `${fieldLabel(field)} of ${labelOf(collection, item)}`;
  const key = keyOf(collection, item);
  const pencil = iconButton('edit', `Edit ${label}`, open, { tabindex: -1, 'data-focus': `edit ${name} ${key}` });
  place.classList.add('editable');
  place.append(pencil);

  function open() {
    let value = item[name];
    let saving = false;
    const onChange = (/** @type {unknown} */ typed) => (value = typed === undefined ? item[name] : typed);
    const editor = h('div', 'cell-editor', interfaceOf(field).draw({ field, value, item, disabled: false, id: uniqueId(), onChange }));
    const [control] = controlsIn(editor);

    function close() {
      const focused = editor.contains(document.activeElement);
      // Removing a control that has the focus counts as leaving it.
      saving = true;
      editor.remove();
      if (focused) pencil.focus();
    }
    async function save() {
      if (saving) return;
      saving = true;
      try {
        if (value instanceof Invalid) throw new Error(value.message);
        const changed = !same(value, item[name]);
        if (changed) await saveChanges(collection, [{ key, seen: item }], { [name]: value });
        close();
        if (!changed) return;
        place.classList.add('outdated');
        toast('Saved');
        onSaved();
      } catch (error) {
        saving = false;
        control.ariaInvalid = String(!isAbort(error));
        report(error);
      }
    }
    editor.addEventListener('keydown', (event) => {
      if (event.isComposing || !(event.key === 'Escape' || (event.key === 'Enter' && !event.shiftKey))) return;
      event.preventDefault();
      if (event.key === 'Escape') close();
      else save();
    });
    // Going to another window is not leaving the cell.
    editor.addEventListener('focusout', () => document.activeElement !== control && save());
    guard(editor, () => !saving && !same(value, item[name]));
    control.ariaLabel = label;
    place.append(editor);
    control.focus();
    if (control instanceof HTMLInputElement || control instanceof HTMLTextAreaElement) control.select();
  }
}

/**
 * Arrow keys move between the rows' links and the cells' buttons, which Tab passes over.
 * @param {KeyboardEvent} event
 */
export function moveInTable(event) {
  const stops = '.row-link, .editable > .button';
  const from = event.target instanceof HTMLElement && event.target.matches(stops) && event.target.closest('td');
  const row = from && from.closest('tr');
  if (!from || !row || event.altKey || !event.key.startsWith('Arrow')) return;
  const cells = [...row.cells];
  const sibling = /** @type {HTMLTableRowElement | null} */ (event.key === 'ArrowUp' ? row.previousElementSibling : row.nextElementSibling);
  const ahead = { ArrowLeft: cells.slice(0, from.cellIndex).reverse(), ArrowRight: cells.slice(from.cellIndex + 1) }[event.key] ?? [sibling?.cells[from.cellIndex]];
  event.preventDefault();
  /** @type {HTMLElement | undefined} */ (ahead.map((next) => next?.querySelector(stops)).find(Boolean))?.focus();
}
