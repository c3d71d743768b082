// Collections as boxes, and foreign keys as arrows.
import { path } from '../data/api.js';
import { isSystem, relatedName, relatedTo, schema } from '../data/schema.js';
import { h, svg } from '../ui/dom.js';
import { arrange, newBox } from './layout.js';

/** @import { Collection, Field } from '../data/schema.js' */
/** @import { Arrow, Box } from './layout.js' */

const [boxWidth, titleHeight, rowHeight, margin] = [168, 32, 20, 28];
const [usualRows, mostNeighbours] = [5, 30];

/**
 * The keys and foreign keys, and as many other fields as there is room for.
 * @param {Collection} collection
 */
function rowsOf(collection) {
  const stored = collection.fields.filter((field) => field.type !== 'alias');
  const keys = stored.filter((field) => collection.key.includes(field.field) || (relatedName(field) && !isSystem(collection)));
  const others = isSystem(collection) ? [] : stored.filter((field) => !keys.includes(field)).slice(0, Math.max(1, usualRows - keys.length));
  const fields = stored.filter((field) => keys.includes(field) || others.includes(field));
  return { fields, rest: stored.length - fields.length };
}

/** @param {string} name */
const fitted = (name) => (name.length > 20 ? `${name.slice(0, 19)}…` : name);

/**
 * @param {Arrow} arrow
 * @param {number} row of the foreign key
 */
function course({ from, to, through }, row) {
  let [x, y] = [from.x, from.y + titleHeight + (row + 0.5) * rowHeight + 3];
  const end = to.y + titleHeight / 2;
  if (from === to) return `M${x} ${y}C${x - 26} ${y} ${x - 26} ${end} ${x} ${end}`;
  let steps = `M${x} ${y}`;
  for (const box of [...through, to]) {
    const [nextX, nextY] = [box.x + box.width, box === to ? end : box.y];
    steps += `C${x - 36} ${y} ${nextX + 36} ${nextY} ${nextX} ${nextY}${box === to ? '' : `H${box.x}`}`;
    [x, y] = [box.x, nextY];
  }
  return steps;
}

/**
 * @param {Collection} collection
 * @param {Box} box
 * @param {{fields: Field[], rest: number}} rows
 */
function drawBox(collection, { x, y, width, height }, { fields, rest }) {
  /** @type {(row: number, kind: string, words: string) => SVGElement} */
  const line = (row, kind, words) => svg('text', { x: 10, y: titleHeight + (row + 1) * rowHeight - 3, class: kind }, words);
  return svg('a', { href: path`/studio/model/${collection.name}`, transform: `translate(${x} ${y})`, class: isSystem(collection) ? 'system' : '' },
    svg('title', {}, collection.name),
    svg('rect', { width, height, rx: 8 }),
    svg('path', { d: `M0 ${titleHeight}H${width}` }),
    svg('text', { x: 10, y: 21, class: 'name' }, fitted(collection.name)),
    fields.map((field, row) => line(row, relatedName(field) ? 'foreign' : collection.key.includes(field.field) ? 'key' : '', fitted(field.field))),
    rest > 0 && line(fields.length, 'rest', `and ${rest} more`));
}

/**
 * Draws these collections, and those that are directly related to them.
 * @param {Collection[]} chosen
 */
export function diagram(chosen) {
  const names = new Set(chosen.map(({ name }) => name));
  const neighbours = schema.relations.filter(({ collection }) => !collection.startsWith('daas_')).flatMap(({ collection, related_collection: related }) =>
    (names.has(collection) === names.has(related) ? [] : (schema.collections.get(names.has(related) ? collection : related) ?? [])));
  const nodes = new Map([...chosen, ...[...new Set(neighbours)].slice(0, mostNeighbours)].map((collection) => {
    const rows = rowsOf(collection);
    const box = newBox(boxWidth, titleHeight + (rows.fields.length + Number(rows.rest > 0)) * rowHeight + 8);
    return [collection, { rows, box }];
  }));
  const arrows = [...nodes].flatMap(([collection, { rows, box }]) => rows.fields.flatMap((field, row) => {
    const related = relatedTo(field);
    const target = related && nodes.get(related);
    return target ? [{ from: box, to: target.box, through: [], row, words: `${collection.name}.${field.field} points at ${related.name}` }] : [];
  }));
  const { width, height } = arrange([...nodes.values()].map(({ box }) => box), arrows);
  const lines = arrows.map((arrow) => svg('path', { class: 'arrow', d: course(arrow, arrow.row), 'marker-end': 'url(#arrowhead)' }, svg('title', {}, arrow.words)));
  const boxes = [...nodes].map(([collection, { rows, box }]) => {
    const element = drawBox(collection, box, rows);
    for (const [event, on] of Object.entries({ pointerenter: true, focus: true, pointerleave: false, blur: false })) {
      element.addEventListener(event, () => arrows.forEach(({ from, to }, i) => lines[i].classList.toggle('lit', on && (from === box || to === box))));
    }
    return element;
  });
  const size = { width: width + 2 * margin, height: height + 2 * margin };
  const drawing = svg('svg', { ...size, viewBox: `${-margin} ${-margin} ${size.width} ${size.height}`, role: 'group', 'aria-label': 'Collections and their relations' },
    svg('marker', { id: 'arrowhead', viewBox: '0 0 8 8', refX: 8, refY: 4, markerWidth: 9, markerHeight: 9, markerUnits: 'userSpaceOnUse', orient: 'auto' }, svg('path', { d: 'M0 .5L8 4 0 7.5z' })),
    lines, boxes);
  // It shrinks a little to fit, and scrolls beyond that.
  drawing.style.minWidth = `${size.width * 0.75}px`;
  return h('div', 'diagram', drawing);
}
