import { listLink } from '../data/item.js';
import { collectionNamed, contentCollections, offers } from '../data/schema.js';
import { may, session } from '../data/session.js';
import { activityLink } from '../items/activity.js';
import { exportDialog } from '../items/export.js';
import { importDialog } from '../items/import.js';
import { listPage } from '../items/list.js';
import { button, linkButton } from '../ui/controls.js';
import { emptyState, page } from '../ui/page.js';
import { replaceAddress } from '../ui/router.js';

/** @import { Route } from '../ui/router.js' */

/** @param {Route} route */
export function contentPage({ params: [name], query }) {
  const collection = collectionNamed(name);
  return listPage(collection, {
    query,
    actions: (list) => [
      may('read', 'daas_activity') && collection.kind === 'table' && linkButton('History', activityLink(name), { icon: 'activity' }),
      offers('create', collection) && button('Import', async () => (await importDialog(collection)) && list.reload(), { icon: 'upload' }),
      button('Export', () => exportDialog(collection, list.listQuery(), list.columns()), { icon: 'download' }),
    ],
  });
}

export function homePage() {
  const [first] = contentCollections();
  if (first) {
    replaceAddress(listLink(first.name));
    return contentPage({ params: [first.name], query: new URLSearchParams() });
  }
  return page({ title: 'Content' }, session.admin
    ? emptyState('database', 'No collections yet', 'A collection is a table. Make one, and it has an API and a form at once.',
      linkButton('Open the data model', '/studio/model', { kind: 'primary' }))
    : emptyState('lock', 'Nothing to show yet', 'None of your policies gives access to a collection. An administrator can change that.'));
}
