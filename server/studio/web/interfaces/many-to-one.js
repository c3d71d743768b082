import { fetchRelated, itemLink, keyOf, referencedColumn } from '../data/item.js';
import { labelOf } from '../data/naming.js';
import { text } from '../data/json.js';
import { fieldLabel, offers, relatedTo } from '../data/schema.js';
import { pickItems } from '../items/picker.js';
import { button, iconButton, linkButton } from '../ui/controls.js';
import { fill, h } from '../ui/dom.js';
import { icon } from '../ui/icon.js';
import { report } from '../ui/toast.js';
import { textLine } from './text.js';

/** @import { Item } from '../data/api.js' */

/** @type {import('./interface.js').Interface} */
export function manyToOne(props) {
  const { field, disabled, id, onChange } = props;
  const related = relatedTo(field);
  if (!related || !offers('read', related)) return textLine(props);
  const box = h('div', `box ${disabled ? 'disabled' : ''}`);
  let { value } = props;

  /** @param {Item} [item] */
  function set(item) {
    value = item ? item[referencedColumn(field)] : null;
    onChange(value);
    draw(item);
  }
  const choose = async () => {
    const [item] = await pickItems(related, { need: [referencedColumn(field)] });
    if (item) set(item);
  };
  /**
   * @param {Item} [item]
   * @param {string} [instead] what to show for a value whose item is not at hand
   */
  const draw = (item, instead = '…') => {
    const label = item ? labelOf(related, item) : h('span', 'faint', value == null ? 'None' : instead);
    fill(box,
      button([h('span', 'clip', label), !disabled && icon('down')], choose, { id, disabled, kind: 'choice', 'aria-haspopup': 'dialog' }),
      item && linkButton('', itemLink(related.name, keyOf(related, item)), { icon: 'open', kind: 'quiet square', target: '_blank', 'aria-label': 'Open in a new tab' }),
      value != null && !disabled && iconButton('close', `Clear ${fieldLabel(field)}`, () => set()));
  };
  draw();
  if (value != null) {
    fetchRelated(field, value).then((item) => value === props.value && draw(item, `${text(value)} (hidden from you)`), report);
  }
  return box;
}
