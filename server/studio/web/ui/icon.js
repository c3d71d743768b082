import { svg } from './dom.js';

const ring = 'M3 12a9 9 0 1 0 18 0 9 9 0 1 0-18 0';
const box = 'M6 4h12a2 2 0 0 1 2 2v12a2 2 0 0 1-2 2H6a2 2 0 0 1-2-2V6a2 2 0 0 1 2-2z';
const sheet = 'M13 3H7a2 2 0 0 0-2 2v14a2 2 0 0 0 2 2h10a2 2 0 0 0 2-2V9zM13 3v6h6';
const tray = 'M4 16v2a2 2 0 0 0 2 2h12a2 2 0 0 0 2-2v-2';

const outlines = {
  activity: `${ring}M12 7v5l3 2`,
  alert: `${ring}M12 7.5v5M12 16.2v.1`,
  bold: 'M7 5h6a3.5 3.5 0 0 1 0 7H7zM7 12h7a3.5 3.5 0 0 1 0 7H7z',
  bullets: 'M9 6h11M9 12h11M9 18h11M4.5 6h.1M4.5 12h.1M4.5 18h.1',
  calendar: `${box}M4 10h16M8 2v4M16 2v4`,
  check: 'M5 12.5l4.5 4.5L19 7.5',
  checked: `${ring}M8 12.5l3 3 5-6`,
  clear: 'M6 5h13M13 5l-3 14M15 15l5 5M20 15l-5 5',
  close: 'M6 6l12 12M18 6L6 18',
  code: 'M8 7l-5 5 5 5M16 7l5 5-5 5',
  columns: `${box}M9.5 4v16M14.5 4v16`,
  copy: 'M10 9h9a1 1 0 0 1 1 1v9a1 1 0 0 1-1 1h-9a1 1 0 0 1-1-1v-9a1 1 0 0 1 1-1zM5 15a1 1 0 0 1-1-1V5a1 1 0 0 1 1-1h9a1 1 0 0 1 1 1',
  database: 'M4 6a8 3 0 1 0 16 0A8 3 0 1 0 4 6v12a8 3 0 0 0 16 0V6M4 12a8 3 0 0 0 16 0',
  down: 'M6 9l6 6 6-6',
  download: `${tray}M12 4v11M7.5 10.5L12 15l4.5-4.5`,
  edit: 'M4 20l1-4L16.5 4.5l3 3L8 19zM14 7l3 3',
  eye: 'M2 12q4-7 10-7t10 7q-4 7-10 7T2 12zM9 12a3 3 0 1 0 6 0 3 3 0 1 0-6 0',
  file: sheet,
  filter: 'M4 6h16M7 12h10M10 18h4',
  folder: 'M3 7a2 2 0 0 1 2-2h4l2 3h8a2 2 0 0 1 2 2v7a2 2 0 0 1-2 2H5a2 2 0 0 1-2-2z',
  globe: `${ring}M3 12h18M12 3q-8 9 0 18 8-9 0-18`,
  heading: 'M6 5v14M18 5v14M6 12h12',
  image: `${box}M4 17l5-5 4 4 2.5-2.5L20 18M15 9h.1`,
  italic: 'M10 5h8M6 19h8M14 5l-4 14',
  key: 'M3 15a4.5 4.5 0 1 0 9 0 4.5 4.5 0 1 0-9 0M11 12l9-8M16.5 7.5l3 3',
  left: 'M15 6l-6 6 6 6',
  lines: 'M4 6h16M4 12h16M4 18h9',
  link: 'M9.5 14.5l5-5M11 7l1.5-1.5a4.2 4.2 0 0 1 6 6L17 13M13 17l-1.5 1.5a4.2 4.2 0 0 1-6-6L7 11',
  lock: 'M7 11h10a2 2 0 0 1 2 2v5a2 2 0 0 1-2 2H7a2 2 0 0 1-2-2v-5a2 2 0 0 1 2-2zM8 11V8a4 4 0 0 1 8 0v3',
  manyToMany: 'M3 7h18M3 17h18M6 7l12 10M6 17L18 7',
  manyToOne: 'M3 6l9 6-9 6M3 12h18',
  menu: 'M4 6h16M4 12h16M4 18h16',
  minus: 'M7 12h10',
  more: 'M4.5 12a.7.7 0 1 0 0-.1M11.3 12a.7.7 0 1 0 0-.1M18.1 12a.7.7 0 1 0 0-.1',
  number: 'M10 4L8 20M16 4l-2 16M5 9h15M4 15h15',
  numbered: 'M11 6h9M11 12h9M11 18h9M4 5.5L5.5 4v6M4 14.5q3-1.5 3 1L4 20h3.5',
  oneToMany: 'M21 6l-9 6 9 6M3 12h18',
  open: 'M14 4h6v6M20 4l-9 9M18 14v4a2 2 0 0 1-2 2H6a2 2 0 0 1-2-2V8a2 2 0 0 1 2-2h4',
  plus: 'M12 5v14M5 12h14',
  quote: 'M5 5v14M10 8h9M10 12h9M10 16h5',
  refresh: 'M19.5 14.5A8 8 0 1 1 19 8M20 3.5v5h-5',
  right: 'M9 6l6 6-6 6',
  role: 'M5 8a3.5 3.5 0 1 0 7 0 3.5 3.5 0 1 0-7 0M2 20q.5-5 6.5-5t6.5 5M15.5 4.7a3.5 3.5 0 0 1 0 6.6M18 15.3q3.5 1 4 4.7',
  scope: 'M9 3h6v5H9zM3 16h6v5H3zM15 16h6v5h-6zM12 8v4M6 16v-4h12v4',
  search: 'M4 10.5a6.5 6.5 0 1 0 13 0 6.5 6.5 0 1 0-13 0M15.5 15.5L20 20',
  share: 'M14 5l7 6.5-7 6.5v-4q-7-.5-11 5 1-9.5 11-10z',
  shield: 'M12 3l8 3v6q0 6.5-8 9-8-2.5-8-9V6z',
  signOut: 'M10 4H6a2 2 0 0 0-2 2v12a2 2 0 0 0 2 2h4M10 12h11M17 8l4 4-4 4',
  sliders: 'M4 8h16M4 16h16M9 5v6M15 13v6',
  table: `${box}M4 10h16M10 10v10`,
  tag: 'M4 4h8l9 9-8 8-9-9zM8.5 8.5h.1',
  text: 'M5 7V5h14v2M12 5v14M9 19h6',
  theme: `${ring}M12 3v18M12 8l5-3M12 13l8-5M12 18l9-5.5`,
  toggle: 'M8 6h8a6 6 0 0 1 0 12H8A6 6 0 0 1 8 6zM13.5 12a2.5 2.5 0 1 0 5 0 2.5 2.5 0 1 0-5 0',
  trash: 'M4 7h16M9 7V4h6v3M6 7l1 13h10l1-13M10 11v5M14 11v5',
  undo: 'M9 5L4 10l5 5M4 10h10a5 5 0 0 1 0 10h-3',
  underline: 'M7 4v7a5 5 0 0 0 10 0V4M5 20h14',
  up: 'M6 15l6-6 6 6',
  upload: `${tray}M12 15V4M7.5 8.5L12 4l4.5 4.5`,
  user: 'M8 8a4 4 0 1 0 8 0 4 4 0 1 0-8 0M4.5 20q1-5 7.5-5t7.5 5',
};

/** @typedef {keyof typeof outlines} IconName */

/** @param {IconName} name */
export const icon = (name) => svg('svg', { viewBox: '0 0 24 24', class: 'icon', 'aria-hidden': 'true' }, svg('path', { d: outlines[name] }));
