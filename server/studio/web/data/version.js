// Items with their ETags, and writes that depend on them.
import { ApiError, request, send } from './api.js';
import { itemRoute } from './item.js';

/** @import { Item } from './api.js' */
/** @import { Collection } from './schema.js' */
/** @typedef {{item: Item, tag: string | null}} Version an item as it was read, with its ETag */
/** @typedef {{method: 'GET' | 'PATCH', path: string, body?: Item, if_match: string | null}} Call one request of a batch */

/**
 * Runs calls in one transaction.
 * @param {Call[]} calls
 * @returns {Promise<Version[]>}
 */
export async function together(calls) {
  if (calls.length === 1) {
    const [{ method, path, body, if_match: ifMatch }] = calls;
    const { data: item, tag = null } = await request(method, path, { body, ifMatch });
    return [{ item, tag }];
  }
  /** @type {Item[]} */
  const results = !calls.length ? [] : await send('POST', '/batch', { requests: calls }).catch((error) => {
    if (!(error instanceof ApiError)) throw error;
    // The user knows of no batch.
    throw new ApiError(error.status, error.problems.map((problem) => ({ ...problem, message: problem.message.replace(/^Request \d+ of the batch: /, '') })));
  });
  return results.map(({ data: item, etag: tag }) => ({ item, tag }));
}

/**
 * @param {Collection} collection
 * @param {string[]} keys
 */
export const readVersions = (collection, keys) => together(keys.map((key) => ({ method: 'GET', path: itemRoute(collection, key), if_match: null })));

/**
 * @param {Collection} collection
 * @param {string} key
 */
export const readVersion = async (collection, key) => (await readVersions(collection, [key]))[0];

/**
 * A write that is refused unless the item still has this tag.
 * @param {Collection} collection
 * @param {string} key
 * @param {Item} body
 * @param {string | null} tag
 * @returns {Call}
 */
export const updateCall = (collection, key, body, tag) => ({ method: 'PATCH', path: itemRoute(collection, key), body, if_match: tag });

/** @param {unknown} error */
export const isOutdated = (error) => error instanceof ApiError && error.status === 412;
