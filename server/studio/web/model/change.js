import { send } from '../data/api.js';
import { loadSchema } from '../data/schema.js';
import { redirect } from '../ui/router.js';
import { toast } from '../ui/toast.js';

/**
 * Sends a change to the schema and shows the result.
 * @param {'POST' | 'PATCH' | 'DELETE'} method
 * @param {string} route
 * @param {unknown} body
 * @param {string} done what to tell the user
 * @param {string} next the page to show
 */
export async function changeSchema(method, route, body, done, next = location.href) {
  await send(method, route, body);
  await showChange(done, next);
}

/**
 * @param {string} done what to tell the user
 * @param {string} next the page to show
 */
export async function showChange(done, next) {
  await loadSchema();
  await redirect(next);
  toast(done);
}
