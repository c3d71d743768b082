// What surrounds every page: the navigation, the account menu and the "view as" banner.
import { connection, send } from '../data/api.js';
import { scopeLabel, scopes, switchScope } from '../data/scope.js';
import { may, session, signOut, viewAs } from '../data/session.js';
import { pickScope } from '../interfaces/scope.js';
import { assetLink } from '../items/files.js';
import { button, iconButton, textInput } from './controls.js';
import { collectionDestinations, matching, pageDestinations } from './destinations.js';
import { fill, h } from './dom.js';
import { icon } from './icon.js';
import { menuButton } from './menu.js';
import { openPalette } from './palette.js';
import { mayLeave, navigate } from './router.js';
import { applyTheme, isDark } from './theme.js';

/** @import { Destination } from './destinations.js' */

export const main = h('main');
const sidebar = h('nav', { class: 'sidebar', 'aria-label': 'Studio' });
const links = h('div', 'sidebar-links');
const collectionLinks = h('div', 'sidebar-collections');
const toggle = iconButton('menu', 'Menu', () => setOpen(toggle.ariaExpanded !== 'true'), { 'aria-expanded': false });
const fewCollections = 12;
let wanted = '';

export const brand = () => h('span', 'brand', h('span', 'brand-mark', icon('database')), 'Data Studio');

/** @param {boolean} open */
function setOpen(open) {
  toggle.ariaExpanded = String(open);
  sidebar.classList.toggle('open', open);
}

const userName = () => [session.user.first_name, session.user.last_name].filter(Boolean).join(' ') || session.user.email || 'Account';

export function mountShell() {
  const banner = connection.onBehalfOf && h('div', { class: 'view-as', role: 'status' }, icon('eye'),
    h('span', null, 'Viewing as ', h('strong', null, session.user.email ?? userName()), '. Changes are real, and are logged under both your names.'),
    button('Stop viewing', async () => (await mayLeave()) && viewAs(null), { kind: 'small' }));
  const skip = button('Skip to the page', () => main.querySelector('h1')?.focus(), { kind: 'skip' });
  fill(document.body, h('div', 'shell', skip, h('div', 'topbar', toggle, brand()), sidebar, h('div', 'workspace', banner, main)));
  main.addEventListener('pointerdown', () => setOpen(false));
}

/** @param {Destination} destination */
function link({ icon: name, label, href }) {
  const current = `${location.pathname}/`.startsWith(`${href}/`);
  return h('a', { href, 'aria-current': current ? 'page' : null }, icon(name), h('span', null, label));
}

/** The collections scroll by themselves, so that the pages below them stay in reach however many there are. */
export function drawSidebar() {
  const collections = collectionDestinations();
  function drawList() {
    const found = wanted ? matching(collections, wanted) : collections;
    fill(collectionLinks, found.length ? found.map(link) : h('p', 'faint', collections.length ? 'None has that name' : 'No collections'));
  }
  const find = textInput(wanted, (value) => {
    wanted = value;
    drawList();
  }, { type: 'search', placeholder: 'Find a collection', 'aria-label': 'Find a collection' });

  const scrolled = [links, collectionLinks].map(({ scrollTop }) => scrollTop);
  drawList();
  fill(links,
    h('h2', null, 'Content'),
    (collections.length > fewCollections || wanted) && find,
    collectionLinks,
    [...Map.groupBy(pageDestinations(), ({ group }) => group)].map(([group, pages]) => [h('h2', null, group), pages.map(link)]));
  collectionLinks.classList.toggle('many', collections.length > fewCollections);
  const goTo = button('Go to…', openPalette, { icon: 'search', kind: 'go-to', 'data-keys': /Mac|iP/.test(navigator.platform) ? '⌘K' : 'Ctrl K' });
  fill(sidebar, h('a', { href: '/studio/', class: 'sidebar-brand' }, brand()), scopeSwitcher(), goTo, links, accountMenu());
  [links.scrollTop, collectionLinks.scrollTop] = scrolled;
  links.querySelector('[aria-current]')?.scrollIntoView({ block: 'nearest' });
  setOpen(false);
}

function scopeSwitcher() {
  async function choose() {
    const path = await pickScope('Work in a scope', true);
    if (path !== undefined && path !== connection.scope && (await mayLeave())) switchScope(path);
  }
  const label = h('span', 'clip grow', connection.scope ? scopeLabel(connection.scope) : 'No scope');
  return scopes.known.size > 0 && button([label, icon('down')], choose, { icon: 'scope', kind: `switcher ${connection.scope ? 'active' : ''}`, title: 'Switch scope' });
}

function accountMenu() {
  const name = userName();
  const initial = [...name][0].toUpperCase();
  const photo = session.user.avatar && may('read', 'daas_files') && h('img', { alt: '', onerror: () => photo.replaceWith(initial), src: assetLink(session.user.avatar, 'small') });
  const label = [h('span', { class: 'avatar', 'aria-hidden': true }, photo || initial), h('span', 'clip', name), icon('up')];
  return h('div', 'sidebar-account', menuButton(label, { kind: 'quiet', title: 'Account menu' }, [
    { label: 'Your account', icon: 'user', action: () => navigate('/studio/account') },
    { label: 'Switch light and dark', icon: 'theme', action: switchTheme },
    { label: 'Sign out', icon: 'signOut', action: async () => (await mayLeave()) && signOut() },
  ]));
}

async function switchTheme() {
  const theme = isDark() ? 'light' : 'dark';
  applyTheme(theme);
  if (!connection.onBehalfOf) session.user = { ...session.user, ...(await send('PATCH', '/users/me', { theme })) };
}
