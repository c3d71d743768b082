// Run by live_test.go, on the demo.
import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { test } from 'node:test';
import * as sdk from '@directus/sdk';
import WebSocket from 'ws';

const { API, ADMIN_TOKEN, EXAMPLE } = process.env;
const patience = { timeout: 120_000 };

/** @param {string} token @param {object} options */
const connect = (token, options = {}) =>
  sdk
    .createDirectus(API, { globals: { WebSocket } })
    .with(sdk.staticToken(token))
    .with(sdk.rest())
    .with(sdk.realtime({ reconnect: false, ...options }));

/**
 * Connects. The SDK gives the handshake one second, which a busy machine can miss.
 * @param {string} token @param {object} options
 */
async function connected(token, options) {
  for (let tries = 1; ; tries++) {
    const client = connect(token, options);
    try {
      await client.connect();
      return client;
    } catch (error) {
      client.disconnect();
      if (tries === 20) throw error;
    }
  }
}

const admin = connect(ADMIN_TOKEN);

for (const options of [{}, { authMode: 'strict', url: `${API.replace('http', 'ws')}/websocket` }]) {
  test(`a viewer follows the published posts, with ${JSON.stringify(options)}`, patience, async (t) => {
    const viewer = await connected('demo-viewer-token', options);
    t.after(() => viewer.disconnect());
    const query = { fields: ['title'], filter: { title: { _starts_with: 'Followed' } } };
    const { subscription, unsubscribe } = await viewer.subscribe('posts', { query, uid: 'posts' });
    // The SDK drops what comes while nobody is waiting.
    const after = async (write) => {
      const [{ value }] = await Promise.all([subscription.next(), write()]);
      return [value.event, value.data];
    };
    const answerTo = (send) =>
      new Promise((resolve) => {
        viewer.onWebSocket('message', resolve);
        send();
      });
    assert.deepEqual(await after(() => {}), ['init', []]);

    let id;
    const change = (data) => () => admin.request(sdk.updateItem('posts', id, data));
    const publish = async () => {
      ({ id } = await admin.request(sdk.createItem('posts', { title: 'Followed, as a draft' })));
      await change({ title: 'Followed', status: 'published' })();
    };
    assert.deepEqual(await after(publish), ['create', [{ title: 'Followed' }]]);
    assert.deepEqual(await after(change({ title: 'Followed still' })), ['update', [{ title: 'Followed still' }]]);
    assert.deepEqual(await after(change({ status: 'draft' })), ['delete', [id]]);

    assert.deepEqual(await answerTo(() => viewer.sendMessage({ type: 'ping', uid: 'p' })), { type: 'pong', uid: 'p' });
    assert.deepEqual(await answerTo(unsubscribe), { type: 'unsubscribe', status: 'ok', uid: 'posts' });
  });
}

test('refusals reach the caller', patience, async (t) => {
  await assert.rejects(connect('not-a-token').connect());
  const viewer = await connected('demo-viewer-token', {});
  t.after(() => viewer.disconnect());
  const { subscription } = await viewer.subscribe('daas_permissions');
  await assert.rejects(subscription.next(), (message) => message.error.code === 'FORBIDDEN');
});

test('the example of the manual', patience, async () => {
  const script = `import 'data:text/javascript,import W from "${import.meta.resolve('ws')}"; globalThis.WebSocket = W';\n${EXAMPLE}`;
  let printed;
  // Again if it misses the handshake's second.
  for (let tries = 0; tries < 5 && !Buffer.isBuffer(printed); tries++) {
    const example = spawn(process.execPath, ['--input-type=module', '--eval', script], { stdio: ['ignore', 'pipe', 'inherit'] });
    [printed] = await Promise.race([once(example.stdout, 'data'), once(example, 'close')]);
    example.kill();
  }
  assert.equal(String(printed), `${EXAMPLE.match(/; \/\/ (.*)/)[1]}\n`);
});
