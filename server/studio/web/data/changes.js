// The change feed. It only says when to read again, so what is shown always comes from an ordinary read.
import { address, path } from './api.js';

/** @import { Item } from './api.js' */
/** @import { Collection } from './schema.js' */
/** @typedef {{url: string, element: Element, refresh: () => Promise<unknown>}} Follower */

// However busy the collection, a page reads it again only this often, in milliseconds.
const rest = 1000;

/** @type {Follower[]} */
let waiting = [];
/** @type {Follower | undefined} */
let follower;
/** @type {EventSource | undefined} */
let stream;

/**
 * Keeps an element current, from when its page is shown.
 * @param {Collection} collection
 * @param {Element} element
 * @param {() => Promise<unknown>} refresh
 * @param {Item} [filter] the items that matter
 */
export function follow(collection, element, refresh, filter) {
  if (collection.kind !== 'table' || !collection.key.length || collection.name === 'daas_activity' || collection.meta.accountability === null) return;
  waiting.push({ url: address(path`/changes/${collection.name}`, { fields: collection.key, filter }), element, refresh });
}

/** Turns to the page that has just been shown. */
export function followShownPage() {
  follower = waiting.find(({ element }) => element.isConnected);
  waiting = [];
  connect();
}

// Over HTTP/1 a browser has six connections to a server for all its tabs, so only a visible tab holds one.
function connect() {
  stream?.close();
  if (!follower || document.hidden) return;
  const { url, refresh } = follower;
  const own = (stream = new EventSource(url));
  let [running, due] = [false, false];

  async function onEvent() {
    due = true;
    if (running) return;
    running = true;
    while (due && own === stream && own.readyState !== EventSource.CLOSED) {
      due = false;
      // The page keeps what it has, and the next event tries again.
      await refresh().catch(() => {});
      await new Promise((resolve) => setTimeout(resolve, rest));
    }
    running = false;
  }
  // Something may have changed between the page's read and the opening.
  for (const name of ['open', 'create', 'update', 'delete', 'reset']) own.addEventListener(name, onEvent);
  // The browser gives up after a refusal, such as a proxy's during a restart.
  own.onerror = () => own.readyState === EventSource.CLOSED && setTimeout(() => own === stream && connect(), 30 * rest);
}

document.addEventListener('visibilitychange', connect);
