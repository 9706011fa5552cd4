import { get } from 'node:http';
import { eventually } from '../support/eventually';
import { createKey, OPERATOR_TOKEN, READ_TOKEN, startKeyServer } from '../support/key-server';
import { permission, range, role, user } from '../support/messages';
import { privsync } from '../support/processes';
import { startApi } from '../support/stack';

const inSeconds = (seconds: number) => Math.floor(Date.now() / 1000) + seconds;

async function startWithKeys(settings = {}) {
  const keys = await startKeyServer();
  const { api, store, server } = await startApi({ ...keys.env, ...settings });
  await store.write([
    permission('ALL_ADMIN_ROLE'),
    role('admin', { permissionIds: ['ALL_ADMIN_ROLE'] }),
    user('7', { roleIds: ['admin'] }),
  ]);
  return {
    keys,
    api,
    store,
    server,
    statusWith: async (token) => (await api.get('/v1/roles', { token: await token })).status,
  };
}

describe('tokens', () => {
  let keys, api, store, server, statusWith;
  beforeAll(async () => {
    ({ keys, api, store, server, statusWith } = await startWithKeys());
  });

  const unsigned = async () =>
    `${Buffer.from('{"alg":"none"}').toString('base64url')}.${(await keys.sign('7')).split('.')[1]}.`;
  const publicKeyAsSecret = () => ({ kid: 'first', privateKey: Buffer.from(JSON.stringify(keys.state.keys[0].jwk)) });

  test.each([
    ['sound', () => keys.sign('7'), 200],
    ['naming its user in admin_user_id', () => keys.sign('other', { admin_user_id: 7 }), 200],
    ['whose admin_user_id is not its subject', () => keys.sign('7', { admin_user_id: 'other' }), 403],
    ['naming nobody', () => keys.sign(undefined), 401],
    ['from a clock that is ahead', () => keys.sign('7', { iat: inSeconds(45), nbf: inSeconds(45) }), 200],
    ['expired less than a minute ago', () => keys.sign('7', { exp: inSeconds(-20) }), 200],
    ['expired', () => keys.sign('7', { exp: inSeconds(-61) }), 401],
    ['that never expires', () => keys.sign('7', { exp: undefined }), 401],
    ['not valid yet', () => keys.sign('7', { nbf: inSeconds(100) }), 401],
    ['of another issuer', () => keys.sign('7', { iss: 'https://other.example.com' }), 401],
    ['for another audience', () => keys.sign('7', { aud: 'shop' }), 401],
    ['signed with another key', () => keys.sign('7', {}, createKey('first')), 401],
    ['signed with an unknown key', () => keys.sign('7', {}, createKey('unknown')), 401],
    ['signed with a shared secret', () => keys.sign('7', {}, publicKeyAsSecret(), 'HS256'), 401],
    ['unsigned', unsigned, 401],
    ['that is no JWT', () => 'a.b.c', 401],
  ])('a token %s', async (_name, tokenOf, status) => {
    expect(await statusWith(tokenOf())).toBe(status);
  });

  test('a refusal asks for a bearer token, and no token is logged', async () => {
    expect((await api.get('/v1/roles', { token: '' })).headers.get('www-authenticate')).toBe('Bearer');
    expect(await statusWith(OPERATOR_TOKEN)).toBe(200);
    expect(JSON.stringify(server.output)).not.toMatch(new RegExp(`eyJ|${OPERATOR_TOKEN}`));
  });

  test('after a rotation the new key works at once, and the old one no more', async () => {
    const old = await keys.sign('7');
    keys.state.keys = [createKey('second')];
    expect(await statusWith(keys.sign('7'))).toBe(200);
    expect(await statusWith(old)).toBe(401);
  });

  test('a revocation applies to a token already issued', async () => {
    const token = await keys.sign('7');
    expect(await statusWith(token)).toBe(200);
    await store.write([role('admin', {}, 2)]);
    expect(await statusWith(token)).toBe(403);
  });
});

test('while the key server is down, only tokens that need it get 503', async () => {
  const { keys, api, statusWith } = await startWithKeys();
  keys.state.status = 500;
  expect(await api.get('/v1/roles', { token: await keys.sign('7') })).toMatchObject({
    status: 503,
    body: { code: 'KEY_SERVER_UNAVAILABLE' },
  });
  keys.state.status = 200;
  await eventually(async () => expect(await statusWith(keys.sign('7'))).toBe(200));
  keys.close();
  const statuses = [keys.sign('7'), keys.sign('7', {}, createKey('new')), OPERATOR_TOKEN].map(statusWith);
  expect(await Promise.all(statuses)).toEqual([200, 503, 200]);
});

test.each([
  ['an error', { status: 500 }],
  ['a page', { body: '<html>Sign in</html>' }],
  ['JSON that is no key set', { body: '{}' }],
])('a key server that answers with %s is left alone for a while', async (_name, fault) => {
  const { keys, statusWith } = await startWithKeys();
  Object.assign(keys.state, fault);
  const token = await keys.sign('7');
  const startedAt = Date.now();
  for (const _ of range(20)) expect(await statusWith(token)).toBe(503);
  expect(keys.state.fetches).toBeLessThanOrEqual(1 + (Date.now() - startedAt) / 3000);
});

test("a password in the key server's URL is shown neither to callers nor in the log", async () => {
  const keys = await startKeyServer();
  const url = keys.env.PRIVSYNC_JWKS_URL.replace('//', '//ada:hunter2@');
  const { api, server } = await startApi({ ...keys.env, PRIVSYNC_JWKS_URL: url });
  const { status, body } = await api.get('/v1/roles', { token: await keys.sign('7') });
  expect(status).toBe(503);
  await eventually(async () => expect(JSON.stringify(server.output)).toContain('KEY_SERVER_UNAVAILABLE'));
  expect(JSON.stringify([body, server.output])).not.toContain('hunter2');
});

test('with a claim set, that claim alone names the user', async () => {
  const { keys, api, statusWith } = await startWithKeys({ PRIVSYNC_JWT_USER_CLAIM: 'oid' });
  expect(await statusWith(keys.sign('other', { oid: '7', admin_user_id: 'other' }))).toBe(200);
  expect(await statusWith(keys.sign('7', { oid: 'other' }))).toBe(403);
  expect(await api.get('/v1/roles', { token: await keys.sign('7', { admin_user_id: '7' }) })).toMatchObject({
    status: 401,
    body: { detail: 'The token names no user in oid.' },
  });
});

test('each of several tokens has the rights of its setting', async () => {
  const { api } = await startApi({
    PRIVSYNC_API_TOKEN: `${OPERATOR_TOKEN}-new  ${OPERATOR_TOKEN}`,
    PRIVSYNC_READ_TOKEN: `${READ_TOKEN}-new ${READ_TOKEN}`,
  });
  const statusesOf = (token: string) =>
    Promise.all(['/v1/roles', '/v1/export'].map(async (path) => (await api.get(path, { token })).status));
  for (const suffix of ['', '-new']) {
    expect(await statusesOf(OPERATOR_TOKEN + suffix)).toEqual([200, 200]);
    expect(await statusesOf(READ_TOKEN + suffix)).toEqual([200, 403]);
  }
  expect(await statusesOf(`${READ_TOKEN}-new ${READ_TOKEN}`)).toEqual([401, 401]);
});

test('a read token alone ends the open mode, and nobody is then the operator', async () => {
  const { api } = await startApi({ PRIVSYNC_READ_TOKEN: READ_TOKEN });
  expect((await api.get('/v1/roles')).status).toBe(401);
  expect((await api.get('/v1/roles', { token: READ_TOKEN })).status).toBe(200);
  expect((await api.post('/v1/roles', { name: 'New' })).status).toBe(401);
  expect((await api.post('/v1/roles?dryRun', { name: 'New' }, { token: READ_TOKEN })).status).toBe(403);
});

describe('with no authentication', () => {
  let server, env;
  beforeAll(async () => {
    ({ server, env } = await startApi());
  });

  const statusWith = (headers: object) =>
    new Promise((resolve) =>
      get(`${server.url}/v1/roles`, { headers }, (response) => resolve(response.resume().statusCode)),
    );

  test.each([
    [{}, 200],
    [{ host: 'localhost:7480', origin: 'http://localhost:7480' }, 200],
    [{ host: '[::1]:7480' }, 200],
    [{ host: 'rebound.example.com:7480' }, 403],
    [{ host: '127.0.0.1.example.com' }, 403],
    [{ origin: 'https://page.example.com' }, 403],
    [{ origin: 'http://localhost:3000' }, 403],
    [{ origin: 'null' }, 403],
  ])('a request with %j gets %d', async (headers, status) => {
    expect(await statusWith(headers)).toBe(status);
  });

  test('the server refuses to listen beyond loopback, and a short token does not change that', async () => {
    const args = ['serve', '--host', '0.0.0.0', '--port', '0'];
    expect(await privsync(args, env)).toMatchObject({ status: 2, stderr: expect.stringContaining('loopback only') });
    expect(await privsync(args, { ...env, PRIVSYNC_API_TOKEN: 'short' })).toMatchObject({
      status: 2,
      stderr: expect.stringContaining('at least'),
    });
  });
});
