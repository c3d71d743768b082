// Starts the Studio: signs in, loads the schema, and draws the page that the address names.
import { ApiError, connection } from './data/api.js';
import { followShownPage } from './data/changes.js';
import { keepsDigits } from './data/json.js';
import { loadSchema } from './data/schema.js';
import { enterFirstScope, loadScopes } from './data/scope.js';
import { loadSession, session } from './data/session.js';
import { accountPage } from './pages/account.js';
import { activityPage } from './pages/activity.js';
import { checkPage } from './pages/check.js';
import { collectionPage } from './pages/collection.js';
import { contentPage, homePage } from './pages/content.js';
import { filePage } from './pages/file.js';
import { filesPage } from './pages/files.js';
import { itemPage } from './pages/item.js';
import { modelPage } from './pages/model.js';
import { overviewPage } from './pages/overview.js';
import { policiesPage, policyPage } from './pages/policy.js';
import { publicPage } from './pages/public.js';
import { rolePage, rolesPage } from './pages/role.js';
import { scopesPage } from './pages/scopes.js';
import { sharedItemPage, sharesPage } from './pages/shares.js';
import { announceSignIn, signInAgain, signInPage } from './pages/sign-in.js';
import { userPage, usersPage } from './pages/user.js';
import { viewAsPage } from './pages/view-as.js';
import { linkButton } from './ui/controls.js';
import { fill } from './ui/dom.js';
import { emptyState, errorState, loadingState, page } from './ui/page.js';
import { openPalette } from './ui/palette.js';
import { redraw, startRouter } from './ui/router.js';
import { drawSidebar, main, mountShell } from './ui/shell.js';
import { applyTheme, restoreTheme } from './ui/theme.js';

/** @import { Route } from './ui/router.js' */
/** @typedef {(route: Route) => HTMLElement | Promise<HTMLElement>} Page */

/**
 * A "*" takes any one segment. The segment "+" stands for a new item and gives no parameter; as a key it is "%2B".
 * @type {[pattern: string, page: Page, who?: 'admin'][]}
 */
const routes = [
  ['', homePage],
  ['content/*', contentPage],
  ['content/*/*', itemPage],
  ['files', filesPage],
  ['files/*', filePage],
  ['shares', sharesPage],
  ['shares/*', sharedItemPage],
  ['activity', activityPage],
  ['account', accountPage],
  ['model', modelPage, 'admin'],
  ['model/*', collectionPage, 'admin'],
  ['users', usersPage, 'admin'],
  ['users/*', userPage, 'admin'],
  ['roles', rolesPage, 'admin'],
  ['roles/*', rolePage, 'admin'],
  ['policies', policiesPage, 'admin'],
  ['policies/*', policyPage, 'admin'],
  ['public', publicPage, 'admin'],
  ['scopes', scopesPage, 'admin'],
  ['overview', overviewPage, 'admin'],
  ['view-as', viewAsPage, 'admin'],
  ['check', checkPage, 'admin'],
];

async function buildPage() {
  const segments = location.pathname.replace(/^\/studio\/?|\/$/g, '').split('/');
  const home = linkButton('Go to the start', '/studio/');
  for (const [pattern, build, who] of routes) {
    const parts = pattern.split('/');
    if (parts.length !== segments.length || parts.some((part, i) => part !== '*' && part !== segments[i])) continue;
    if (who && !session.admin) return page({ title: 'No access' }, emptyState('lock', 'For administrators', 'This page needs admin access.', home));
    const params = segments.filter((segment, i) => parts[i] === '*' && segment !== '+').map(decodeURIComponent);
    return build({ params, query: new URLSearchParams(location.search) });
  }
  return page({ title: 'Not found' }, emptyState('search', 'No such page', 'The link may be mistyped or out of date.', home));
}

async function refresh() {
  await loadScopes();
  do await Promise.all([loadSession(), loadSchema()]);
  while (enterFirstScope());
}

const staleAfter = 30_000;
let refreshed = 0;
let turn = 0;

async function drawPage() {
  const mine = ++turn;
  main.inert = true;
  main.ariaBusy = 'true';
  let content;
  try {
    // Others change the schema and the rules too.
    if (Date.now() - refreshed > staleAfter) {
      await refresh();
      refreshed = Date.now();
    }
    content = await buildPage();
  } catch (error) {
    refreshed = 0;
    content = page({ title: 'Data Studio' }, errorState(error, redraw));
  }
  if (mine !== turn) return;
  drawSidebar();
  main.replaceChildren(content);
  followShownPage();
  main.inert = false;
  main.ariaBusy = 'false';
  const heading = main.querySelector('h1');
  document.title = `${heading?.textContent} · Data Studio`;
  heading?.focus();
}

async function start() {
  fill(document.body, loadingState());
  try {
    await refresh();
  } catch (error) {
    if (connection.onBehalfOf) {
      // The user who was being viewed may be gone or suspended.
      sessionStorage.removeItem('view-as');
      location.reload();
    } else {
      fill(document.body, error instanceof ApiError && error.status === 401 ? signInPage(start) : errorState(error, start));
    }
    return;
  }
  if (!session.user.app_access && !session.admin && !connection.onBehalfOf) {
    fill(document.body, signInPage(start, 'Your account no longer has app access, which the Studio needs.'));
    return;
  }
  refreshed = Date.now();
  if (!connection.onBehalfOf) applyTheme(session.user.theme);
  connection.signInAgain = signInAgain;
  announceSignIn();
  mountShell();
  await startRouter(drawPage);
}

document.addEventListener('keydown', (event) => {
  const scope = [...document.querySelectorAll('dialog')].at(-1) ?? main;
  const typing = event.target instanceof Element && event.target.closest('input, textarea, select, [contenteditable=true]');
  if (event.key === 's' && (event.ctrlKey || event.metaKey)) {
    event.preventDefault();
    scope.querySelector('form')?.requestSubmit();
  } else if (event.key === 'k' && (event.ctrlKey || event.metaKey) && main.isConnected) {
    event.preventDefault();
    openPalette();
  } else if (event.key === '/' && !typing) {
    event.preventDefault();
    /** @type {HTMLElement | null} */ (scope.querySelector('input[type=search]'))?.focus();
  }
});

restoreTheme();
if (keepsDigits) start();
else fill(document.body, emptyState('alert', 'This browser is too old', 'It would round large numbers. Use one that was released since March 2025.'));
