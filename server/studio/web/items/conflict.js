// Choosing between one's own values and those that someone else saved.
import { fieldNamed } from '../data/schema.js';
import { button } from '../ui/controls.js';
import { openDialog } from '../ui/dialog.js';
import { h, uniqueId } from '../ui/dom.js';
import { fullValue, labelFor } from './difference.js';

/** @import { Item } from '../data/api.js' */
/** @import { Collection } from '../data/schema.js' */
/** @typedef {{name: string, stored: unknown, label?: string}} Clash what someone else saved in a field; `label` names the item, if there are several */

/**
 * Shows both versions of each field in conflict.
 * @param {Collection} collection
 * @param {Clash[]} clashes
 * @param {Item} mine
 * @returns {Promise<string[]>} the fields in which the stored values are to stay
 */
export async function settle(collection, clashes, mine) {
  const byField = Map.groupBy(clashes, ({ name }) => name);
  /** @type {Map<string, boolean>} */
  const keepsTheirs = new Map();
  const save = button('Save these choices', () => dialog.close(true), { kind: 'primary', disabled: true });

  const groups = [...byField].map(([name, found]) => {
    const [field, legend, group] = [fieldNamed(collection, name), labelFor(collection, name), uniqueId()];
    /**
     * @param {'Yours' | 'Theirs'} title
     * @param {import('../ui/dom.js').Child} content
     */
    function option(title, content) {
      function onchange() {
        save.disabled = keepsTheirs.set(name, title === 'Theirs').size < byField.size;
      }
      return h('label', 'version', h('input', { type: 'radio', name: group, 'aria-label': `${legend}: ${title.toLowerCase()}`, onchange }),
        h('strong', null, title), h('div', 'wrap', content));
    }
    return h('fieldset', 'versions', h('legend', 'field-label', legend),
      option('Yours', fullValue(field, mine[name], found[0].stored, 'mark')),
      option('Theirs', found.map(({ label, stored }) => h('div', null, label && h('span', 'muted', `${label}: `), fullValue(field, stored, mine[name], 'mark')))));
  });
  const [title, advice] = clashes[0].label
    ? ['Someone else changed some of these items', 'Choose what the items named here should keep. The others get your values.']
    : ['Someone else changed this item', 'It was saved while you were editing. Choose which version to keep where you both made a change.'];
  const dialog = openDialog({ title, dismiss: 'Back to editing', actions: save, body: [h('p', 'muted', advice), groups] });
  if (!(await dialog.closed)) throw new DOMException('The conflict was left open.', 'AbortError');
  return [...byField.keys()].filter((name) => keepsTheirs.get(name));
}
