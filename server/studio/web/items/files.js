// Showing and uploading files.
import { isAbort, messageOf, path, upload } from '../data/api.js';
import { counted, fileSize } from '../data/format.js';
import { labelOf } from '../data/naming.js';
import { button, checkbox } from '../ui/controls.js';
import { openDialog } from '../ui/dialog.js';
import { h } from '../ui/dom.js';
import { icon } from '../ui/icon.js';
import { notice } from '../ui/page.js';
import { guard } from '../ui/router.js';
import { report } from '../ui/toast.js';

/** @import { Item } from '../data/api.js' */

/**
 * The server keeps each size that is asked for, so there are only two: one for a line, and one for a tile.
 * @param {string} id
 * @param {'small' | 'large'} [size] none for the file as it is
 */
export const assetLink = (id, size) =>
  path`/api/assets/${id}` + (size ? `?${size === 'small' ? 'width=104&height=104' : 'width=400&height=300'}&fit=cover&withoutEnlargement=true` : '');

/**
 * @param {Item} file
 * @param {'small' | 'large'} size
 */
export function thumbnail(file, size = 'small') {
  const frame = h('span', 'thumbnail', icon('file'));
  if (file.type?.startsWith('image/')) {
    frame.replaceChildren(h('img', { loading: 'lazy', alt: '', onerror: () => frame.replaceChildren(icon('image')), src: assetLink(file.id, size) }));
  }
  return frame;
}

/** @param {Item} file */
export const typeAndSize = ({ type, filesize }) => [type?.split(';')[0], filesize != null && fileSize(filesize)].filter(Boolean).join(' · ');

/** @param {import('./table.js').Listing} listing */
export function fileGrid({ collection, items, opener, selection }) {
  return h('ul', 'file-grid', items.map((file) => {
    const label = labelOf(collection, file);
    return h('li', null,
      opener(file, [thumbnail(file, 'large'), h('span', 'clip', label), h('span', 'clip muted', typeAndSize(file))]),
      selection && checkbox(selection.has(file), (on) => selection.set([file], on), { 'aria-label': `Select ${label}` }));
  }));
}

/**
 * Uploads files one after another, behind a dialog that shows progress and stays if any is refused.
 * @param {File[]} files
 * @param {string | null} [folder]
 * @returns {Promise<Item[]>} those that were stored and that the user may see
 */
export async function uploadFiles(files, folder) {
  const bars = files.map((file) => h('progress', { value: 0, 'aria-label': file.name }));
  const body = h('div', 'stack tight', files.map((file, i) =>
    h('div', null, h('div', 'row', h('span', 'clip grow', file.name), h('span', 'muted', fileSize(file.size))), bars[i])));
  const dialog = openDialog({ title: `Uploading ${counted(files.length, 'file')}`, size: 'small', body });
  const stop = new AbortController();
  dialog.closed.then(() => stop.abort());
  guard(body, () => Boolean(body.querySelector('progress:not([value="1"])')));
  const stored = [];
  for (const [i, file] of files.entries()) {
    const form = new FormData();
    if (folder) form.set('folder', folder);
    form.set('file', file);
    try {
      const { data: item } = await upload('/files', form, { signal: stop.signal, onProgress: (fraction) => (bars[i].value = fraction) });
      if (item) stored.push(item);
      else bars[i].replaceWith(notice('warn', 'Uploaded, but your permissions do not let you see it.'));
    } catch (error) {
      if (isAbort(error)) break;
      bars[i].replaceWith(notice('bad', messageOf(error)));
    }
  }
  if (stored.length === files.length) dialog.close();
  else dialog.conclude(`${stored.length} of ${counted(files.length, 'file')} added`);
  await dialog.closed;
  return stored;
}

/**
 * @param {(stored: Item[]) => unknown} onStored
 * @param {{multiple?: boolean, folder?: string | null, kind?: string}} options
 */
export function uploadButton(onStored, { multiple, folder, kind } = {}) {
  const input = h('input', { type: 'file', hidden: true, multiple });
  input.addEventListener('change', async () => {
    const files = [...(input.files ?? [])];
    input.value = '';
    if (files.length) onStored(await uploadFiles(files, folder));
  });
  return h('span', 'contents', button('Upload', () => input.click(), { icon: 'upload', kind }), input);
}

/**
 * @param {HTMLElement} element
 * @param {(files: File[]) => Promise<unknown>} onDrop
 */
export function acceptDrops(element, onDrop) {
  element.addEventListener('dragover', (event) => {
    if (!event.dataTransfer?.types.includes('Files')) return;
    event.preventDefault();
    element.classList.add('dropping');
  });
  element.addEventListener('dragleave', () => element.classList.remove('dropping'));
  element.addEventListener('drop', (event) => {
    element.classList.remove('dropping');
    if (!event.dataTransfer?.files.length) return;
    event.preventDefault();
    onDrop([...event.dataTransfer.files]).catch(report);
  });
}
