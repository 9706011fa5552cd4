import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import { createApi } from '../../src/http/api';
import { listen } from '../../src/http/app';
import { createLogger } from '../../src/observability/log';
import { openResources } from '../../src/services/resources';
import { readSettings } from '../../src/settings/settings';
import { onCleanUp } from '../support/cleanup';
import { apiAt } from '../support/http';
import { OPERATOR_TOKEN, READ_TOKEN, startKeyServer } from '../support/key-server';
import { account, DELETE, permission, role, server, user } from '../support/messages';
import { connectProvider } from '../support/scim';
import { createInstallation } from '../support/stack';

/** Who may call each route, besides the operator. A route that is not listed here fails the test. */
const RULES = {
  'GET /healthz': 'anyone',
  'GET /readyz': 'anyone',
  'GET /metrics': 'anyone',
  'GET /openapi.json': 'anyone',
  'GET /.well-known/authzen-configuration': 'anyone',
  'GET /docs': 'anyone',
  'OPTIONS /v1/codec/encode': 'anyone',
  'OPTIONS /v1/codec/decode': 'anyone',
  'GET /v1/users/:id': 'READ_ADMIN_USER',
  'GET /v1/users/:id/privileges': 'READ_ADMIN_USER',
  'GET /v1/users/:id/privileges/:authority': 'READ_ADMIN_USER',
  'GET /v1/authorities/:authority/holders': 'READ_ADMIN_USER',
  'POST /v1/checks': 'READ_ADMIN_USER',
  'GET /v1/gate/:authority': 'jwt',
  'GET /v1/gate/:authority/tenant/:tenantId': 'jwt',
  'GET /v1/gate/:authority/scope/:type/:target': 'jwt',
  'GET /v1/gate/:authority/tenant/:tenantId/scope/:type/:target': 'jwt',
  'POST /access/v1/evaluation': 'READ_ADMIN_USER',
  'POST /access/v1/evaluations': 'READ_ADMIN_USER',
  'POST /access/v1/search/subject': 'READ_ADMIN_USER',
  'POST /access/v1/search/action': 'READ_ADMIN_USER',
  'GET /v1/users': 'READ_ADMIN_USER',
  'GET /v1/users/:id/history': 'READ_ADMIN_USER',
  'GET /v1/ending': 'READ_ADMIN_USER',
  'GET /v1/roles/:id/members': 'READ_ADMIN_USER',
  'GET /v1/review': 'READ_ADMIN_USER',
  'GET /v1/changes': 'READ_ADMIN_USER',
  'GET /v1/roles/:id/history': 'READ_ADMIN_ROLE',
  'GET /v1/roles': 'READ_ADMIN_ROLE',
  'GET /v1/roles/:id': 'READ_ADMIN_ROLE',
  'GET /v1/roles/:id/ancestry': 'READ_ADMIN_ROLE',
  'GET /v1/permissions': 'READ_ADMIN_ROLE',
  'POST /v1/roles': 'CREATE_ADMIN_ROLE',
  'PUT /v1/roles/:id': 'UPDATE_ADMIN_ROLE',
  'DELETE /v1/roles/:id': 'DELETE_ADMIN_ROLE',
  'POST /v1/messages': 'nobody',
  'GET /v1/status': 'nobody',
  'GET /v1/status/unwritten': 'nobody',
  'GET /v1/status/awaiting': 'nobody',
  'POST /v1/status/forget': 'nobody',
  'GET /v1/export': 'nobody',
  'POST /v1/codec/encode': 'nobody',
  'POST /v1/codec/decode': 'nobody',
  'PUT /v1/bulk/:jobId/batches/:number': 'nobody',
  'PUT /v1/bulk/:jobId/import': 'nobody',
  'PUT /v1/bulk/:jobId/reconcile': 'nobody',
  'GET /v1/bulk/:jobId': 'nobody',
  'GET /v1/dead-letters': 'nobody',
  'GET /v1/dead-letters/:id/message': 'nobody',
  'POST /v1/dead-letters/:id/retry': 'nobody',
  'DELETE /v1/dead-letters/:id': 'nobody',
  'POST /v1/scim-tokens': 'nobody',
  'GET /v1/scim-tokens': 'nobody',
  'DELETE /v1/scim-tokens/:id': 'nobody',
};

const AUTHORITIES = [...new Set(Object.values(RULES))].filter((rule) => rule.includes('_'));
const acme = { tenantId: 'acme', tenantAccess: true };
const everything = { ...acme, permissionIds: AUTHORITIES };
const question = (id: string) => ({
  subject: { type: 'user', id },
  action: { name: 'X' },
  resource: { type: 't', id: '1' },
});

const routes = [];
let api, operator, keys, store, resources;

beforeAll(async () => {
  keys = await startKeyServer();
  const installation = await createInstallation({ ...keys.env, PRIVSYNC_READ_TOKEN: READ_TOKEN });
  store = installation.store;
  resources = openResources(readSettings(installation.env), createLogger('silent'));
  const watchRoutes = ({ fastify }) =>
    fastify.addHook('onRoute', ({ method, url }) => routes.push(...[method].flat().map((it) => ({ method: it, url }))));
  subscribe('fastify.initialization', watchRoutes);
  const app = await createApi(resources, async () => {});
  unsubscribe('fastify.initialization', watchRoutes);
  const url = await listen(app, '127.0.0.1', 0);
  [api, operator] = [apiAt(url), apiAt(url, OPERATOR_TOKEN)];
  onCleanUp(() => app.close().then(resources.stop));

  await store.write([
    ...AUTHORITIES.flatMap((name) => [permission(name), user(name, { ...acme, permissionIds: [name] })]),
    user('plain', acme),
    user('admin', everything),
    user('narrow', { ...everything, restrictions: { VENDOR: 'v' } }),
    user('locked', { ...everything, locked: true }),
    user('global', { permissionIds: AUTHORITIES }),
    permission('X'),
    role('base', { name: 'Base', permissionIds: ['X'] }),
    user('target', { ...acme, roleIds: ['base', 'foreign-role'] }),
    permission('foreign-permission', { tenantId: 'rivals', name: 'FOREIGN_NAME' }),
    role('foreign-role', {
      tenantId: 'rivals',
      name: 'Foreign',
      parentRoleId: 'hidden',
      permissionIds: ['foreign-permission'],
    }),
    user('foreign-user', { tenantId: 'rivals', roleIds: ['base'] }),
    account('foreign-account', { tenantId: 'rivals' }),
    account('deleted-account', { tenantId: 'rivals', ...DELETE }),
    server('foreign-server', { tenantId: 'rivals', defaultUserPermissionIds: ['X'] }),
  ]);
});

/** Calls a route in a way that changes nothing, about the user `target` unless another is named. */
function call({ method, url }, token?: string, about = 'target') {
  const path = url.replace(':id', about).replace(/:\w+|\*/g, 'X');
  const asked =
    url === '/v1/checks' ? { checks: [{ userId: about, tenantId: 'acme', authority: 'X' }] } : question(about);
  const body = method === 'POST' || method === 'PUT' ? asked : undefined;
  return api.call(method, path, { token, body });
}

function ruleOf({ method, url }) {
  if (url.startsWith('/scim/v2')) return 'scim token';
  if (url === '/v1/gate' || url === '/v1/gate/*') return 'jwt';
  if (url === '/console/session') return 'any caller';
  if (/^\/(console(\/\*|\/assets\/.+)?)?$/.test(url)) return 'anyone';
  return RULES[`${method.replace('HEAD', 'GET')} ${url.replace(/^\/docs\/.*/, '/docs')}`];
}

test('every registered route has a rule here, and every rule a route', () => {
  expect(routes.filter((route) => !ruleOf(route))).toEqual([]);
  expect(routes.map(({ method, url }) => `${method} ${url}`)).toEqual(expect.arrayContaining(Object.keys(RULES)));
});

test('a route with no access rule cannot be added', async () => {
  const app = await createApi({ ...resources, metrics: openResources(resources.settings, resources.log).metrics });
  expect(() => app.get('/v1/new', () => 'secret')).toThrow('has no access rule');
});

test.each([
  ['nobody', () => undefined, 401, []],
  ['a wrong token', () => `${OPERATOR_TOKEN}x`, 401, []],
  ['the operator', () => OPERATOR_TOKEN, 403, [...AUTHORITIES, 'any caller', 'nobody']],
  ['the read token', () => READ_TOKEN, 403, ['READ_ADMIN_USER', 'READ_ADMIN_ROLE', 'any caller']],
  ['a SCIM token', async () => (await connectProvider(operator, 'acme')).token, 401, ['scim token']],
  ['an unknown user', () => keys.sign('stranger'), 403, []],
  ['a locked user', () => keys.sign('locked'), 403, []],
  ['a user with no authority', () => keys.sign('plain'), 403, ['any caller']],
  ['a user who holds everything on one target', () => keys.sign('narrow'), 403, ['any caller']],
  ['a global user who holds everything', () => keys.sign('global'), 403, [...AUTHORITIES, 'any caller']],
  ...AUTHORITIES.map((name) => [`a user who holds ${name}`, () => keys.sign(name), 403, [name, 'any caller']]),
])('%s gets through exactly the routes that are theirs', async (_who, tokenOf, refusal, passes) => {
  const token = await tokenOf();
  // None of these users holds the authority that the gate is asked about, and it takes no token but a JWT.
  const refusals = { 'scim token': 401, jwt: token?.startsWith('eyJ') ? 403 : 401 };
  const refusalAt = (route) => refusals[ruleOf(route)] ?? refusal;
  const actual = [];
  for (const route of routes) {
    const { status } = await call(route, token);
    actual.push([route, [401, 403].includes(status) || (status >= 500 && status !== 501) ? status : 'through']);
  }
  expect(actual).toEqual(
    routes.map((route) => [route, ['anyone', ...passes].includes(ruleOf(route)) ? 'through' : refusalAt(route)]),
  );
});

test('a user with no authority may ask about themselves', async () => {
  const aboutOneUser = routes.filter(({ url }) => /^\/v1\/users\/|evaluation|action/.test(url));
  const token = await keys.sign('plain');
  const statuses = await Promise.all(aboutOneUser.map(async (route) => (await call(route, token, 'plain')).status));
  expect(statuses).toEqual(Array(11).fill(200));
  const batch = { ...question('plain'), evaluations: [{}, question('target')] };
  expect((await api.post('/access/v1/evaluations', batch, { token })).status).toBe(403);
});

describe.each([
  ["a tenant's user", async () => ({ token: await keys.sign('admin') })],
  ["a global user in a tenant's context", async () => ({ token: await keys.sign('global'), tenant: 'acme' })],
  ["the operator in a tenant's context", async () => ({ token: OPERATOR_TOKEN, tenant: 'acme' })],
  ["the read token in a tenant's context", async () => ({ token: READ_TOKEN, tenant: 'acme' })],
])('%s', (_who, callerOf) => {
  test.each([
    ['GET', '/v1/users/ID', 'foreign-user'],
    ['GET', '/v1/users/ID/privileges', 'foreign-user'],
    ['GET', '/v1/users/ID/privileges/X', 'foreign-user'],
    ['POST', '/access/v1/evaluation', 'foreign-user', question('ID')],
    ['POST', '/access/v1/search/action', 'foreign-user', question('ID')],
    ...['foreign-account', 'deleted-account'].flatMap((id) => [
      ['GET', '/v1/users/target/privileges?accountId=ID', id],
      ['GET', '/v1/users/target/privileges?accountId=ID&strict', id],
      ['GET', '/v1/users/target/privileges/X?accountId=ID', id],
    ]),
    ['GET', '/v1/users/target/privileges?serverId=ID', 'foreign-server'],
    ...['evaluation', 'search/subject', 'search/action'].flatMap((endpoint) => [
      [
        'POST',
        `/access/v1/${endpoint}`,
        'foreign-server',
        { ...question('target'), context: { privsync: { serverId: 'ID' } } },
      ],
      [
        'POST',
        `/access/v1/${endpoint}`,
        'foreign-account',
        { ...question('target'), context: { privsync: { accountId: 'ID' } } },
      ],
    ]),
    ['GET', '/v1/roles/ID', 'foreign-role'],
    ['GET', '/v1/roles/ID/ancestry', 'foreign-role'],
    ['PUT', '/v1/roles/ID', 'foreign-role', { name: 'Mine' }],
    ['DELETE', '/v1/roles/ID', 'foreign-role'],
    ['POST', '/v1/roles', 'foreign-role', { name: 'Foreign', parentRoleId: 'ID' }],
    ['POST', '/v1/roles', 'foreign-permission', { name: 'Foreign', permissionIds: ['ID'] }],
  ])('cannot tell by %s %s that another tenant has %s', async (method, path, id, body = null) => {
    const caller = await callerOf();
    const answerFor = async (asked: string) => {
      const options = { ...caller, body: body ? JSON.parse(JSON.stringify(body).replace('ID', asked)) : undefined };
      const { status, text } = await api.call(method, path.replace('ID', asked), options);
      return [status, text.replaceAll(asked, 'ID')];
    };
    expect(await answerFor(id)).toEqual(await answerFor('nonexistent'));
  });

  test('sees nothing of another tenant in any list or problem', async () => {
    const caller = await callerOf();
    const paths = [
      'roles',
      'permissions',
      'authorities/X/holders',
      'users/target/privileges',
      'users/target/privileges/FOREIGN',
    ];
    const answers = await Promise.all([
      ...paths.map((path) => api.get(`/v1/${path}`, caller)),
      api.post('/access/v1/search/subject', question('any'), caller),
    ]);
    expect(answers.map(({ status }) => status)).toEqual(answers.map(() => 200));
    expect(answers[2].body.items).toEqual([{ userId: 'target', tenantId: 'acme', targets: null }]);
    expect(answers.map(({ text }) => text).join()).not.toMatch(
      /rivals|Foreign|FOREIGN_NAME|foreign-(user|permission)|hidden/,
    );
    expect((await api.get('/v1/authorities/X/holders?tenantId=rivals', caller)).status).toBe(403);
  });
});

test("what a tenant is told of its references does not change when another tenant's entities take their ids", async () => {
  await store.write([
    account('branch', { ...acme, parentAccountId: 'b-account' }),
    role('heir', { ...acme, parentRoleId: 'b-parent' }),
    role('lister', { ...acme, permissionIds: ['b-listed'] }),
    user('namer', { ...acme, roleIds: ['a-never', 'b-role', 'heir', 'lister'], permissionIds: ['b-permission'] }),
  ]);
  const paths = ['', '&strict'].map((flag) => `users/namer/privileges?accountId=branch${flag}`);
  paths.push('users/namer/privileges/X?accountId=branch', 'roles/heir/ancestry');
  const answersIn = (tenant?: string) =>
    Promise.all(paths.map(async (path) => (await api.get(`/v1/${path}`, { token: OPERATOR_TOKEN, tenant })).text));
  const before = await answersIn('acme');

  const others = { tenantId: 'others' };
  await store.write([
    account('b-account', others),
    ...['b-parent', 'b-role'].map((id) => role(id, others)),
    ...['b-listed', 'b-permission'].map((id) => permission(id, others)),
  ]);
  expect(await answersIn('acme')).toEqual(before);
  expect((await answersIn()).map((text) => text.match(/FOREIGN_REFERENCE/g).length)).toEqual([5, 5, 5, 1]);
});

test("a global role that names a tenant's own permission is reported to that tenant as it is", async () => {
  await store.write([
    permission('own', acme),
    role('shared', { permissionIds: ['own'] }),
    user('sharer', { ...acme, roleIds: ['shared'] }),
  ]);
  const { body } = await api.get('/v1/users/sharer/privileges', { token: await keys.sign('sharer') });
  expect(body.problems).toMatchObject([{ code: 'FOREIGN_REFERENCE', id: 'own' }]);
});

test("the global context sees everything, and a tenant's user cannot name another", async () => {
  expect((await api.get('/v1/users/foreign-user', { token: await keys.sign('global') })).status).toBe(200);
  const token = await keys.sign('admin');
  expect((await api.get('/v1/roles', { token, tenant: 'rivals' })).status).toBe(403);
  expect((await api.get('/v1/users/foreign-user', { token, headers: { 'x-context-request': '{}' } })).status).toBe(404);
  expect((await api.get('/v1/roles', { token, headers: { 'x-context-request': 'acme' } })).status).toBe(400);
});

test('the description has every route, and the page that shows it loads nothing from elsewhere', async () => {
  const { paths } = (await api.get('/openapi.json')).body;
  const described = Object.entries(paths).flatMap(([path, methods]) =>
    Object.keys(methods).map((method) => `${method.toUpperCase()} ${path.replace(/{(\w+)}/g, ':$1')}`),
  );
  expect([...described, 'GET /docs', 'GET /openapi.json'].sort()).toEqual(
    Object.keys(RULES)
      .filter((route) => !route.startsWith('OPTIONS'))
      .sort(),
  );
  const operationIds = Object.values(paths).flatMap((methods) => Object.values(methods).map((it) => it.operationId));
  expect(new Set(operationIds.filter(Boolean)).size).toBe(described.length);
  expect(paths['/v1/roles'].post.requestBody.content['application/json'].schema.properties).toHaveProperty(
    'parentRoleId',
  );
  const page = await api.get('/docs');
  expect(page.text).not.toMatch(/(src|href)="(https?:)?\/\//);
  expect(page.headers.get('content-security-policy')).toMatch(/^default-src 'self';/);
});
