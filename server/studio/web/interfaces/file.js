import { fetchRelated } from '../data/item.js';
import { labelOf } from '../data/naming.js';
import { fieldLabel, offers, schema } from '../data/schema.js';
import { acceptDrops, assetLink, thumbnail, typeAndSize, uploadButton, uploadFiles } from '../items/files.js';
import { pickItems } from '../items/picker.js';
import { button, iconButton } from '../ui/controls.js';
import { fill, h } from '../ui/dom.js';
import { icon } from '../ui/icon.js';
import { report } from '../ui/toast.js';

/** @import { Item } from '../data/api.js' */

/** @type {import('./interface.js').Interface} */
export function file({ field, value: stored, disabled, id, onChange }) {
  const files = schema.collections.get('daas_files');
  const mayUpload = !disabled && offers('create', files);
  const box = h('div', { id, class: `box file ${disabled ? 'disabled' : ''}`, role: 'group', 'aria-labelledby': `${id}-label` });
  let value = stored;

  /** @param {Item} [item] */
  function set(item) {
    value = item?.id ?? null;
    onChange(value);
    draw(item);
  }
  /** @param {Item[]} items */
  const setFirst = ([item]) => item && set(item);

  /**
   * @param {Item} [item]
   * @param {string} [instead] what to show for a file that is not at hand
   */
  function draw(item, instead = '…') {
    const none = mayUpload ? 'Drop a file here' : 'No file';
    fill(box,
      item ? thumbnail(item) : h('span', 'thumbnail', icon(mayUpload ? 'upload' : 'file')),
      h('div', 'grow', item && files
        ? [h('a', { href: assetLink(item.id), target: '_blank', class: 'clip' }, labelOf(files, item)),
            h('div', 'muted', typeAndSize(item))]
        : h('span', 'muted', value == null ? none : instead)),
      mayUpload && uploadButton(setFirst),
      !disabled && files && offers('read', files) && button('Choose', async () => setFirst(await pickItems(files))),
      !disabled && value != null && iconButton('close', `Clear ${fieldLabel(field)}`, () => set()));
  }
  if (mayUpload) acceptDrops(box, async (dropped) => setFirst(await uploadFiles(dropped.slice(0, 1))));
  draw();
  if (value != null) {
    const reference = { ...field, schema: { foreign_key_table: 'daas_files' } };
    fetchRelated(reference, value).then((item) => value === stored && draw(item, 'A file that is hidden from you'), report);
  }
  return box;
}
