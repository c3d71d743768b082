import { download, path } from '../data/api.js';
import { fileSize } from '../data/format.js';
import { collectionLabel, formField } from '../data/schema.js';
import { h } from '../ui/dom.js';
import { toast } from '../ui/toast.js';
import { formDialog } from './form-dialog.js';

/** @import { Query } from '../data/api.js' */
/** @import { Column } from '../data/columns.js' */
/** @import { Collection } from '../data/schema.js' */

/**
 * @param {string} name
 * @param {Record<string, string>} choices
 */
function option(name, choices) {
  const options = { choices: Object.entries(choices).map(([value, text]) => ({ value, text })) };
  return formField(name, 'string', { width: 'half', options }, { is_nullable: false, default_value: '' });
}

/**
 * @param {Collection} collection
 * @param {Query} query the list's search, filter and sort
 * @param {Column[]} columns
 */
export async function exportDialog(collection, query, columns) {
  const status = h('p', { class: 'muted', role: 'status' });
  const progress = h('div', { hidden: true }, h('progress', { 'aria-label': 'Export' }), status);
  const stop = new AbortController();
  const scope = query.search || query.filter ? 'Every item that matches the search and filter is exported.' : 'Every item that you can see is exported.';

  await formDialog({
    title: `Export ${collectionLabel(collection)}`, verb: 'Export', guarded: false, values: { format: 'csv', fields: 'all' },
    layout: (form) => [h('p', 'muted', scope), form, progress],
    fields: [option('format', { csv: 'CSV', xlsx: 'Excel workbook', json: 'JSON' }), option('fields', { all: 'All fields', shown: 'The columns shown' })],
    async submit({ format = 'csv', fields }) {
      const names = fields === 'shown' ? columns.map(({ name }) => name) : null;
      progress.hidden = false;
      const file = await download(path`/utils/export/${collection.name}`, {
        query: { ...query, format, fields: names, limit: -1, bom: format === 'csv' || null }, signal: stop.signal,
        onProgress: (bytes) => (status.textContent = `${fileSize(bytes)} received`),
      }).finally(() => (progress.hidden = true));
      const href = URL.createObjectURL(file);
      h('a', { href, download: `${collection.name}.${format}` }).click();
      setTimeout(() => URL.revokeObjectURL(href), 60_000);
      toast(`Exported ${fileSize(file.size)}`);
    },
  });
  stop.abort();
}
