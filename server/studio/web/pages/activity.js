import { collectionNamed } from '../data/schema.js';
import { session } from '../data/session.js';
import { actionBadge, activityDialog, collectionName, itemName, userName } from '../items/activity.js';
import { listPage } from '../items/list.js';

/** @param {import('../ui/router.js').Route} route */
export const activityPage = ({ query }) => listPage(collectionNamed('daas_activity'), {
  query, noun: 'entry', note: 'Every write, by API or by SQL', sort: '-id', onOpen: activityDialog,
  columns: ['timestamp', 'action', 'collection', 'item', 'user_id'],
  need: session.admin ? ['collection', 'revisions'] : [],
  cells: {
    action: (entry) => actionBadge(entry.action),
    item: itemName,
    collection: collectionName,
    user_id: (entry) => userName(entry.user_id),
    performed_by: (entry) => entry.performed_by && userName(entry.performed_by),
  },
});
