// Run by live_test.go.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { Client } from '@modelcontextprotocol/sdk/client/index.js';
import { StreamableHTTPClientTransport } from '@modelcontextprotocol/sdk/client/streamableHttp.js';
import Ajv from 'ajv';

const { API, ADMIN_TOKEN } = process.env;

/** @param {import('node:test').TestContext} t @param {string} token */
async function connect(t, token) {
  const client = new Client({ name: 'test', version: '1' });
  const requestInit = { headers: { Authorization: `Bearer ${token}` } };
  await client.connect(new StreamableHTTPClientTransport(new URL(`${API}/mcp`), { requestInit }));
  t.after(() => client.close());
  const { tools } = await client.listTools();
  const use = async (name, args) => {
    const { content, isError } = await client.callTool({ name, arguments: args });
    const answer = JSON.parse(content[0].text);
    if (isError) throw new Error(`${answer.errors[0].extensions.code}: ${answer.errors[0].message}`);
    return answer.data;
  };
  return { tools, use };
}

test('an admin builds a collection with a rule, and each user then sees only their rows', async (t) => {
  const admin = await connect(t, ADMIN_TOKEN);
  // From the tools' own descriptions.
  const example = (name, ids = {}) => {
    const { description } = admin.tools.find((tool) => tool.name === name);
    return JSON.parse(description.match(/Example: (.*)/)[1].replace(/<(\w+) id>/g, (_, kind) => ids[kind]));
  };
  await admin.use('collections', example('collections'));
  const policy = await admin.use('policies', { action: 'create', data: { name: 'Own tasks' } });
  await admin.use('permissions', example('permissions', { policy: policy.id }));
  await admin.use('permissions', { action: 'create', data: { policy: policy.id, collection: 'tasks', action: 'create' } });
  const role = await admin.use('roles', example('roles', { policy: policy.id }));
  const names = ['ann', 'bob'];
  const accounts = names.map((name) => ({ email: `${name}@example.com`, token: `the-token-of-${name}`, roles: [role.id] }));
  await admin.use('users', { action: 'create', data: accounts });

  const users = await Promise.all(accounts.map(({ token }) => connect(t, token)));
  for (const [i, user] of users.entries()) await user.use('items', { action: 'create', collection: 'tasks', data: { title: names[i] } });
  const read = { action: 'read', collection: 'tasks', query: { fields: ['title'] } };
  for (const [i, user] of users.entries()) assert.deepEqual(await user.use('items', read), [{ title: names[i] }]);
  assert.equal((await admin.use('items', read)).length, 2);

  assert.ok(!users[0].tools.some(({ name }) => name === 'permissions'));
  await assert.rejects(users[0].use('permissions', { action: 'read' }), /unknown tool/);
  await assert.rejects(users[0].use('items', { action: 'read', collection: 'daas_permissions' }), /FORBIDDEN/);
});

test("each tool's schema is valid, and accepts its example", async (t) => {
  for (const { name, description, inputSchema } of (await connect(t, ADMIN_TOKEN)).tools) {
    const accepts = new Ajv().compile(inputSchema);
    const example = description.match(/Example: (.*)/);
    assert.ok(!example || accepts(JSON.parse(example[1])), name);
  }
});

test('a bad token is refused', (t) => assert.rejects(connect(t, 'not-a-token')));
