// Importing a file. It is tried first, and again whenever a choice changes, so the user sees what will happen.
import { ApiError, path, upload } from '../data/api.js';
import { collectionLabel, formField, offers } from '../data/schema.js';
import { debounced, fill, h } from '../ui/dom.js';
import { emptyState, notice } from '../ui/page.js';
import { toast } from '../ui/toast.js';
import { acceptDrops } from './files.js';
import { formDialog } from './form-dialog.js';
import { outcome, previewTable, problemTable } from './import-preview.js';

/** @import { Item } from '../data/api.js' */
/** @import { Collection } from '../data/schema.js' */

/**
 * A refusal names the option that settles it, such as "dateOrder=dmy", so the labels stay close to the API's names.
 * @param {string} name
 * @param {string} label
 * @param {Record<string, string>} choices
 * @param {string} placeholder what happens when none is chosen
 */
function option(name, label, choices, placeholder = 'Detect', width = 'third') {
  const options = { placeholder, choices: Object.entries(choices).map(([value, text]) => ({ value, text })) };
  return formField(name, 'string', { label, width, options });
}

const readingOptions = () => [
  option('dateOrder', 'Date order', { dmy: 'Day first, dmy (31/01/2026)', mdy: 'Month first, mdy (01/31/2026)' }),
  option('decimal', 'Decimal mark', { point: 'Point (1,234.5)', comma: 'Comma (1.234,5)' }),
  option('delimiter', 'Delimiter', { comma: 'Comma', semicolon: 'Semicolon', tab: 'Tab', pipe: 'Pipe' }),
  option('encoding', 'Encoding', { 'utf-8': 'UTF-8', 'utf-16le': 'UTF-16', 'windows-1252': 'Windows-1252' }),
  formField('headerRow', 'integer', { label: 'Header row', width: 'third', options: { placeholder: 'Detect' } }),
  formField('firstRow', 'integer', { label: 'First row of items', width: 'third', options: { placeholder: 'After the header' } }),
  formField('firstYear', 'integer', { label: 'First year, for two-digit years', width: 'third' }),
  formField('sheet', 'string', { width: 'third', options: { placeholder: 'The first' } }),
  option('totals', 'A last row of totals', { keep: 'Import it' }, 'Leave it out'),
];

/** @param {File | undefined} file */
const nameFor = (file) => file?.name.replace(/\.\w+$/, '').toLowerCase().replace(/[^\p{L}\p{N}]+/gu, '_').replace(/^_|_$/g, '');

function progressBar() {
  const bar = h('progress', { 'aria-label': 'Import' });
  const status = h('p', { class: 'muted', role: 'status' });
  const element = h('div', { hidden: true }, bar, status);
  /**
   * @param {number} fraction of the file that has been sent
   * @param {string} afterwards
   */
  function show(fraction, afterwards) {
    element.hidden = false;
    bar.value = fraction;
    if (fraction === 1) bar.removeAttribute('value');
    status.textContent = fraction < 1 ? `${Math.floor(fraction * 100)}% sent` : afterwards;
  }
  return { element, show };
}

/**
 * @param {Collection | null} collection null to make a new one from the file
 * @param {File} [file]
 * @returns {Promise<string | undefined>} the name of the collection, if anything was imported
 */
export async function importDialog(collection, file) {
  const chooser = h('input', { type: 'file', accept: '.csv,.tsv,.txt,.json,.xlsx' });
  const progress = progressBar();
  const invitation = () => emptyState('upload', 'Choose a file, or drop it here', 'You see its first rows and any problems before anything is written.');
  const findings = h('div', 'stack tight', !file && invitation());
  const reading = h('details', null, h('summary', null, 'How the file is read'));
  const trySoon = debounced(() => run(true).catch(() => {}));
  const choices = { map: new Map(), types: new Map(), onChange: tryAgain };
  /** @type {Item} */
  let settings = { name: collection ? undefined : nameFor(file) };
  /** @type {Item} what the last trial said of the file */
  let seen = {};
  let current = new AbortController();
  let importing = false;

  function tryAgain() {
    findings.ariaBusy = String(Boolean(file));
    trySoon();
  }
  /** @param {File | undefined} chosen */
  function take(chosen) {
    [file, seen] = [chosen, {}];
    if (!file) fill(findings, invitation());
    choices.map.clear();
    choices.types.clear();
    tryAgain();
  }
  /** @param {boolean} trial */
  async function run(trial) {
    if (!file || !findings.isConnected || (trial && importing)) throw new Error('Choose a file first.');
    current.abort();
    const { signal } = (current = new AbortController());
    const { name: typed, ...options } = settings;
    const name = collection?.name ?? typed?.trim() ?? nameFor(file);
    const form = new FormData();
    // A column that the preview showed as left out is not a surprise.
    const unknown = trial ? [] : (seen.columns ?? []).filter((/** @type {Item} */ { status }) => status === 'unknown').map((/** @type {Item} */ column) => [column.name, null]);
    for (const [field, entries] of Object.entries({ map: [...unknown, ...choices.map], types: [...choices.types] })) {
      if (entries.length) form.set(field, JSON.stringify(Object.fromEntries(entries)));
    }
    form.set('file', file);
    const query = { ...options, file: null, create: !collection || null, dry_run: trial || null, onUnknown: trial && collection ? 'ignore' : null };
    const onProgress = (/** @type {number} */ fraction) => progress.show(fraction, trial ? 'Checking every row…' : 'Writing the items…');
    importing = !trial;
    onProgress(0);
    try {
      const { data, meta } = await upload(path`/utils/import/${name}`, form, { query, signal, onProgress });
      if (trial) show(meta, notice('good', `${outcome(data, 'will be ')}.`));
      else toast(`${outcome(data)}.`);
      return name;
    } catch (error) {
      if (!(error instanceof ApiError)) throw error;
      reading.open ||= readingOptions().some(({ field }) => error.message.includes(`${field}=`));
      show(error.meta ?? seen, problemTable(error.problems));
      throw new Error(error.status ? 'Nothing was imported.' : error.message, { cause: error });
    } finally {
      if (!signal.aborted) [importing, progress.element.hidden, findings.ariaBusy] = [false, true, 'false'];
    }
  }
  /**
   * @param {Item} meta
   * @param {import('../ui/dom.js').Child} verdict
   */
  function show(meta, verdict) {
    seen = meta;
    fill(findings, verdict,
      meta.other_sheets?.length > 0 && h('p', 'muted', `This is the sheet “${meta.sheet}”. The workbook also has: ${meta.other_sheets.join(', ')}.`),
      meta.totals_row && h('p', 'muted', `Row ${meta.totals_row} holds totals, and is left out.`),
      previewTable(meta, choices));
  }
  /** @param {File[]} files */
  function showInChooser(files) {
    const list = new DataTransfer();
    list.items.add(files[0]);
    chooser.files = list.files;
    take(files[0]);
  }

  chooser.addEventListener('change', () => take(chooser.files?.[0]));
  if (file) showInChooser([file]);
  const imported = await formDialog({
    title: collection ? `Import into ${collectionLabel(collection)}` : 'New collection from a file', verb: 'Import', size: 'large', guarded: false, values: settings,
    layout(form) {
      reading.append(h('div', 'form', [...form.querySelectorAll('.third')]));
      const body = h('div', 'stack import', form, progress.element, findings);
      form.append(reading);
      acceptDrops(body, async (files) => showInChooser(files));
      return body;
    },
    fields: [
      {
        ...formField('file', 'string', { width: 'half', note: 'CSV, Excel or JSON. Either every row is imported or none.' }),
        draw: ({ id }) => Object.assign(chooser, { id }),
      },
      collection
        ? option('onDuplicate', 'On a duplicate key', { skip: 'Skip the row', ...(offers('update', collection) && { update: 'Update the item' }) }, 'Stop with an error', 'half')
        : formField('name', 'string', { width: 'half', options: { placeholder: 'As the file' } }),
      ...readingOptions(),
    ],
    onChange(values) {
      settings = values;
      tryAgain();
    },
    submit: () => run(false),
  });
  current.abort();
  return imported;
}
