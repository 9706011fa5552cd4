import { permission, user } from '../support/messages';
import { startApi } from '../support/stack';

let api, server;
beforeAll(async () => {
  const started = await startApi();
  ({ api, server } = started);
  await started.store.write([
    permission('edit'),
    user('ada', { permissionIds: ['edit'], restrictions: { doc: 'd1', owner: 'ada' } }),
  ]);
});

const ASKED = { subject: { type: 'any', id: 'ada' }, action: { name: 'edit' }, resource: { type: 'doc', id: 'd1' } };
const otherDoc = (properties?: object) => ({ resource: { type: 'doc', id: 'd2', properties } });

test.each([
  [{ unknown: 1, context: { time: 'now' } }, true],
  [otherDoc(), false],
  [otherDoc({ owner: 'ada' }), true],
  [otherDoc({ owner: [1, 'bob', 'ada'] }), true],
  [otherDoc({ owner: { id: 'ada' }, size: 3, tags: [['ada']] }), false],
  [{ subject: { type: 'user', id: 'nobody' } }, false],
  [{ action: { name: 'constructor' } }, false],
])('an evaluation with %j is %s', async (fields, decision) => {
  expect(await api.post('/access/v1/evaluation', { ...ASKED, ...fields })).toMatchObject({
    status: 200,
    text: JSON.stringify({ decision }),
  });
});

test.each([
  ['evaluation', { ...ASKED, subject: { id: 'ada' } }],
  ['evaluation', { ...ASKED, action: 'edit' }],
  ['evaluation', { ...ASKED, ...otherDoc([]) }],
  ['evaluation', 'not JSON'],
  ['evaluations', { ...ASKED, resource: undefined }],
  ['evaluations', { ...ASKED, evaluations: [{}], options: { evaluations_semantic: 'other' } }],
  ['search/subject', { ...ASKED, action: undefined }],
  ['search/action', { ...ASKED, page: { token: 'nonsense' } }],
])('a malformed %s is 400, and its request id is echoed: %j', async (endpoint, body) => {
  const { status, headers } = await api.post(`/access/v1/${endpoint}`, body, { headers: { 'x-request-id': 'r-1' } });
  expect([status, headers.get('x-request-id')]).toEqual([400, 'r-1']);
});

test.each([
  [undefined, [{}, otherDoc(), { resource: { id: 'd1' } }, null, {}], [true, false, false, false, true]],
  ['deny_on_first_deny', [{}, otherDoc(), {}], [true, false]],
  ['permit_on_first_permit', [otherDoc(), {}, {}], [false, true]],
])('a batch under %s replaces each default whole, and a bad item is false', async (semantic, evaluations, expected) => {
  const { body } = await api.post('/access/v1/evaluations', {
    ...ASKED,
    evaluations,
    options: { evaluations_semantic: semantic },
  });
  expect(body.evaluations.map(({ decision }) => decision)).toEqual(expected);
});

test('a batch with no items is a single evaluation', async () => {
  expect((await api.post('/access/v1/evaluations', { ...ASKED, evaluations: [] })).body).toEqual({ decision: true });
});

test('the metadata names the endpoints', async () => {
  expect((await api.get('/.well-known/authzen-configuration')).body).toEqual({
    policy_decision_point: server.url,
    access_evaluation_endpoint: `${server.url}/access/v1/evaluation`,
    access_evaluations_endpoint: `${server.url}/access/v1/evaluations`,
    search_subject_endpoint: `${server.url}/access/v1/search/subject`,
    search_action_endpoint: `${server.url}/access/v1/search/action`,
  });
});
