// Places boxes in columns, so that each stands to the right of those that it points at.

/** @typedef {{width: number, height: number, x: number, y: number, column: number, neighbours: Box[]}} Box */
/** @typedef {{from: Box, to: Box, through: Box[]}} Arrow `through` are the gaps left for it in the columns between its ends */

const gap = { x: 64, y: 22 };

/**
 * @param {number} width
 * @param {number} height
 * @returns {Box}
 */
export const newBox = (width, height) => ({ width, height, x: 0, y: 0, column: -1, neighbours: [] });

/** @param {Box} box */
const middle = (box) => box.y + box.height / 2;

/**
 * @param {Box[]} boxes
 * @param {Arrow[]} arrows
 */
function assignColumns(boxes, arrows) {
  const leaving = Map.groupBy(arrows, ({ from }) => from);
  /** @type {(box: Box, path: Box[]) => number} */
  const columnOf = (box, path) => {
    if (box.column < 0 && !path.includes(box)) box.column = Math.max(-1, ...(leaving.get(box) ?? []).map(({ to }) => columnOf(to, [...path, box]))) + 1;
    return box.column;
  };
  for (const box of boxes) columnOf(box, []);
  // A box moves up to those that point at it, which shortens their arrows.
  for (const box of boxes.toSorted((a, b) => b.column - a.column)) {
    const nearest = Math.min(...arrows.filter(({ from, to }) => to === box && from !== box).map(({ from }) => from.column));
    if (nearest !== Infinity) box.column = Math.max(box.column, nearest - 1);
  }
}

/**
 * Puts each box as near to the middle of its neighbours as the boxes above it allow.
 * @param {Box[]} column
 */
function settle(column) {
  const wanted = new Map(column.map((box) => [box, box.neighbours.reduce((sum, other) => sum + middle(other), 0) / (box.neighbours.length || 1)]));
  column.sort((a, b) => Number(wanted.get(a)) - Number(wanted.get(b)));
  let [floor, pushed] = [-Infinity, 0];
  for (const box of column) {
    box.y = Math.max(floor, Number(wanted.get(box)) - box.height / 2);
    floor = box.y + box.height + gap.y;
    pushed += middle(box) - Number(wanted.get(box));
  }
  for (const box of column) box.y -= pushed / column.length;
}

/**
 * Sets the boxes' places and the arrows' gaps. Boxes that no arrow joins to another come below, in rows.
 * @param {Box[]} boxes all of one width
 * @param {Arrow[]} arrows
 */
export function arrange(boxes, arrows) {
  const joined = boxes.filter((box) => arrows.some(({ from, to }) => from !== to && (from === box || to === box)));
  assignColumns(joined, arrows);
  for (const arrow of arrows.filter(({ from, to }) => from !== to)) {
    for (let column = arrow.from.column - 1; column > arrow.to.column; column--) arrow.through.push({ ...newBox(arrow.from.width, 0), column });
    [arrow.from, ...arrow.through, arrow.to].reduce((a, b) => {
      a.neighbours.push(b);
      b.neighbours.push(a);
      return b;
    });
  }
  const placed = [...joined, ...arrows.flatMap(({ through }) => through)];
  const columns = [...Map.groupBy(placed, ({ column }) => column)].sort(([a], [b]) => a - b).map(([, column]) => column);
  for (let round = 0; round < 12; round++) (round % 2 ? columns.toReversed() : columns).forEach(settle);
  const top = Math.min(...placed.map(({ y }) => y));
  columns.forEach((column, i) => column.forEach((box) => Object.assign(box, { x: i * (box.width + gap.x), y: Math.round(box.y - top) })));

  const across = Math.max(4, columns.length);
  const alone = boxes.filter((box) => !joined.includes(box));
  for (let start = 0; start < alone.length; start += across) {
    const y = Math.max(0, ...placed.map((box) => box.y + box.height + gap.y * 1.5));
    placed.push(...alone.slice(start, start + across).map((box, i) => Object.assign(box, { x: i * (box.width + gap.x), y })));
  }
  return { width: Math.max(...placed.map(({ x, width }) => x + width)), height: Math.max(...placed.map(({ y, height }) => y + height)) };
}
