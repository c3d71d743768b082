// What a trial of an import found: where each column goes, the first rows, and every bad row.
import { counted } from '../data/format.js';
import { text } from '../data/json.js';
import { typeLabels } from '../model/field-dialog.js';
import { select, textInput } from '../ui/controls.js';
import { h } from '../ui/dom.js';
import { notice, table, tableRow } from '../ui/page.js';
import { nothing } from './cell.js';

/** @import { Item, Problem } from '../data/api.js' */
/**
 * What the user has chosen for the file's columns, by their headers. In `map`, null leaves one out.
 * @typedef {{map: Map<string, string | null>, types: Map<string, string>, onChange: () => void}} Choices
 */

const mostProblems = 100;
const guessable = ['string', 'text', 'integer', 'bigInteger', 'decimal', 'float', 'boolean', 'date', 'time', 'dateTime', 'uuid', 'json'];

/**
 * @param {Item} column
 * @param {Item} meta
 * @param {Choices} choices
 */
function columnControls({ name, field }, { targets, collection }, { map, types, onChange }) {
  /** @type {<T>(into: Map<string, T>, value: T) => void} */
  const choose = (into, value) => {
    into.set(name, value);
    onChange();
  };
  const about = { 'aria-label': `Field for ${name}`, 'data-focus': `field ${name}` };
  if (targets) {
    return select([['', 'Leave out'], ...[...new Set([...targets, field ?? ''])].filter(Boolean).map((target) => /** @type {[string, string]} */ ([target, target]))],
      field ?? '', (target) => choose(map, target || null), about);
  }
  const input = textInput(field ?? '', () => {}, { ...about, placeholder: 'Leave out', class: 'mono' });
  input.addEventListener('change', () => choose(map, input.value.trim() || null));
  const type = types.get(name) ?? collection?.fields.find((/** @type {Item} */ planned) => planned.field === field)?.type;
  return [input, field && select(guessable.map((value) => [value, typeLabels.get(value) ?? 'Yes or no']), type ?? 'string',
    (chosen) => choose(types, chosen), { 'aria-label': `Type of ${name}`, 'data-focus': `type ${name}` })];
}

/**
 * @param {Item} meta
 * @param {Choices} choices
 */
export function previewTable(meta, choices) {
  /** @type {{columns?: Item[], preview?: Item[]}} */
  const { columns = [], preview = [] } = meta;
  if (!columns.length) return null;
  const unknown = columns.filter(({ status }) => status === 'unknown').map(({ name }) => `“${name}”`);
  const frame = table(
    ['Row', ...columns.map((column) => h('th', null, h('div', 'mapping', h('span', 'clip', column.name), columnControls(column, meta, choices))))],
    preview.map(({ row, item }) => tableRow(h('span', 'muted', row), ...columns.map(({ field }) => (field && item[field] != null ? text(item[field]) : nothing())))),
    'import-preview');
  return [unknown.length > 0 && notice('warn', `No field matches ${unknown.join(', ')}. Choose one, or that column is left out.`), frame];
}

/** @param {Problem[]} problems */
export function problemTable(problems) {
  if (!problems.some(({ extensions }) => extensions?.row)) return notice('bad', problems.map(({ message }) => message).join(' '));
  const frame = table(['Row', 'Field', 'Problem'], problems.map(({ message, extensions: { row, field } = {} }) =>
    tableRow(row ?? nothing(), field ?? nothing(), h('td', 'wrap', message.replace(/^Row \d+(, column ".*?")?: /, '')))), 'import-problems');
  const found = problems.length < mostProblems ? counted(problems.length, 'problem') : `at least ${mostProblems} problems`;
  return [notice('bad', `The file has ${found}. Nothing can be imported until all are mended.`), frame];
}

/**
 * @param {Item} counts
 * @param {string} tense such as "will be "
 */
export const outcome = (counts, tense = '') => ['created', 'updated', 'skipped']
  .filter((what, i) => counts[what] || !i).map((what) => `${counted(counts[what], 'item')} ${tense}${what}`).join(', ');
