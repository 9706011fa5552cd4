import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import { toDeliveries } from '../../src/intake/admit';
import { addToInbox } from '../../src/store/sync/inbox';
import { toChange } from '../support/changes';
import { eventually } from '../support/eventually';
import { OPERATOR_TOKEN, READ_TOKEN, startKeyServer } from '../support/key-server';
import { permission, range, role, user } from '../support/messages';
import { launch, MAIN } from '../support/processes';
import { type Stack, startStack } from '../support/stack';
import { createSecret, readAll, startReceiver } from './support';

let stack: Stack;
let receiver: Awaited<ReturnType<typeof startReceiver>>;
let keys: Awaited<ReturnType<typeof startKeyServer>>;

beforeAll(async () => {
  [receiver, keys] = await Promise.all([startReceiver([createSecret(), createSecret()]), startKeyServer()]);
  stack = await startStack({
    ...receiver.env,
    ...keys.env,
    PRIVSYNC_READ_TOKEN: READ_TOKEN,
    PRIVSYNC_HISTORY_DAYS: '30',
    PRIVSYNC_PAYLOAD_KEYS: `k:${'A'.repeat(43)}=`,
  });
  await stack.store.write([
    permission('EDIT'),
    permission('READ_ADMIN_USER'),
    role('editor', { permissionIds: ['EDIT'] }),
    role('child', { parentRoleId: 'editor' }),
    user('ada', { tenantId: 'acme', roleIds: ['child'] }),
    user('admin', { tenantId: 'acme', permissionIds: ['READ_ADMIN_USER'] }),
    user('eve\u001b', { tenantId: 'other' }),
  ]);
  await untilDelivered();
});

const changes = (query: object, call?: object) => stack.api.get(`/v1/changes?${new URLSearchParams(query)}`, call);
const now = async () => (await changes({ cursor: 'now' })).body.nextCursor;
const status = async () => (await stack.api.get('/v1/status')).body;

/** Resolves once the server holds a reader who waits at the end of the feed. */
async function startWaiting(call?: object) {
  const urls = [];
  const note = ({ request }) => urls.push(request.url);
  subscribe('http.server.request.start', note);
  const answer = changes({ cursor: await now(), wait: 29 }, call);
  await eventually(() => expect(urls.join()).toContain('wait=29'));
  unsubscribe('http.server.request.start', note);
  // This caller is admitted after the first.
  await changes({ limit: 1 }, call);
  return { answer };
}

function untilDelivered() {
  return eventually(async () => {
    expect(await status()).toMatchObject({
      feed: { pendingChanges: 0 },
      webhook: { undeliveredEvents: 0, lastFailure: null },
    });
    expect(receiver.events()).toEqual((await readAll(stack.store)).items);
  });
}

test("the feed needs READ_ADMIN_USER, and a tenant's context sees its own events", async () => {
  const [admin, ada] = [await keys.sign('admin'), await keys.sign('ada')];
  const usersSeenBy = async (call: object) => (await changes({}, call)).body.items.map(({ userId }) => userId);
  expect((await usersSeenBy({ token: READ_TOKEN })).sort()).toEqual(['ada', 'admin', 'eve\u001b']);
  expect((await usersSeenBy({ token: admin })).sort()).toEqual(['ada', 'admin']);
  expect(await usersSeenBy({ tenant: 'other' })).toEqual(['eve\u001b']);
  expect((await changes({ tenantId: 'other' }, { token: admin })).status).toBe(403);
  expect((await changes({ userId: 'ada' }, { token: ada })).status).toBe(403);
  for (const query of [{ wait: 31 }, { cursor: 'x' }, { user: 'ada' }, { only: 'gains' }])
    expect((await changes(query)).status).toBe(400);
});

test('the command prints the feed, safely', async () => {
  const { stdout } = await stack.cli(['changes']);
  expect(stdout).toMatch(/^\S+Z {2}ada \(acme\) {2}active {2}gained EDIT {2}cause: the user's own record, /m);
  expect(stdout).toContain('eve\\u001b (other)');
  const { items, nextCursor } = JSON.parse((await stack.cli(['changes', '--tenant', 'other', '--json'])).stdout);
  expect([items.length, nextCursor]).toEqual([1, await now()]);
});

test("a parent role's loss reaches a waiting reader, the command and the webhook", async () => {
  const client = { PRIVSYNC_URL: stack.server.url, PRIVSYNC_API_TOKEN: OPERATOR_TOKEN };
  const command = launch(process.execPath, [MAIN, 'changes', '--follow', '--user', 'ada', '--json'], client);
  await eventually(() => expect(command.output.stdout).toContain('"gained":["EDIT"]'));
  const waiting = changes({ cursor: await now(), wait: 30 });

  await stack.api.send(role('editor', {}, 2));

  const [event] = (await waiting).body.items;
  expect(event).toEqual({
    id: expect.any(String),
    time: expect.stringMatching(/^\d{4}-.*Z$/),
    userId: 'ada',
    tenantId: 'acme',
    status: 'active',
    gained: [],
    gainedCount: 0,
    lost: ['EDIT'],
    lostCount: 1,
    causes: [{ kind: 'role', id: 'editor' }],
  });
  await eventually(() => expect(JSON.parse(command.output.stdout.split('\n')[1])).toEqual(event));
  await untilDelivered();
  expect(JSON.parse(receiver.posts.at(-1).body)).toEqual({
    type: 'privileges.changed',
    timestamp: event.time,
    data: { items: [event] },
  });
  expect((await changes({ only: 'losses' })).body.items).toEqual([event]);
  expect((await stack.cli(['changes', '--losses'])).stdout).toBe(
    `${event.time}  ada (acme)  active  lost EDIT  cause: role editor\n`,
  );
  await command.kill();
});

test('a reader whose own access is revoked during a wait is refused', async () => {
  const { answer } = await startWaiting({ token: await keys.sign('admin') });
  await stack.api.send(user('admin', { tenantId: 'acme' }, 2));
  expect((await answer).status).toBe(403);
  await untilDelivered();
});

test('a post is repeated as it was until it succeeds, and meanwhile the lag is shown', async () => {
  receiver.posts.length = 0;
  const before = (await readAll(stack.store)).cursor;
  const answers = [undefined];
  receiver.answer = () => (answers.length > 0 ? answers.pop() : 307);
  await stack.store.write([user('first')]);
  await eventually(() => expect(receiver.posts).not.toEqual([]));
  await stack.store.write(range(150).map((n) => user(`later${n}`)));

  const lastFailure = 'The receiver answered 307. Redirects are not followed.';
  await eventually(async () => expect((await status()).webhook).toMatchObject({ undeliveredEvents: 151, lastFailure }));
  expect(await stack.worker.metrics()).toMatch(/^privsync_webhook_lag_events 151$/m);
  expect(await stack.worker.metrics()).not.toMatch(/^privsync_webhook_lag_seconds (0|NaN)$/im);
  expect((await stack.cli(['status'])).stdout).toMatch(
    /yet to deliver: 151 \(the oldest for \d+ s\)\n +The receiver answered 307/,
  );

  await eventually(() => stack.workflow('webhook').terminate());
  receiver.answer = () => 200;
  await eventually(async () =>
    expect(receiver.events()).toEqual((await readAll(stack.store, { cursor: before })).items),
  );
  const distinct = new Map(
    receiver.posts.map(({ id, path, body }) => [`${id} ${path} ${body}`, JSON.parse(body).data.items.length]),
  );
  expect([...distinct.values()]).toEqual([1, 100, 50]);
  expect(new Set(receiver.posts.map(({ id }) => id)).size).toBe(3);
  expect(stack.worker.output.stdout).not.toMatch(/hunter2|whsec_/);
});

test('Retry-After sets the time of the next attempt, also when the receiver had been working', async () => {
  await eventually(async () => expect((await status()).webhook.undeliveredEvents).toBe(0));
  receiver.headers = { 'retry-after': '2' };
  const answers = [429, 429, 204];
  const times = [];
  receiver.answer = () => {
    times.push(Date.now());
    return answers.pop() ?? 204;
  };
  await stack.store.write(range(101).map((n) => user(`limited${n}`)));
  await eventually(() => expect(times).toHaveLength(4));
  // The first refusal is of a worker's attempt, and the second of the workflow's.
  expect(Math.min(times[2] - times[1], times[3] - times[2])).toBeGreaterThanOrEqual(2000);
  await eventually(async () => expect((await status()).webhook.undeliveredEvents).toBe(0));
});

test('the workflow in which release 0.2.0 followed the feed ends', async () => {
  await stack.temporal.workflow.start('followChanges', { workflowId: 'feed', taskQueue: 'privsync-feed' });
  await eventually(async () => expect((await stack.workflow('feed').describe()).status.name).toBe('COMPLETED'));
});

test("a lock on the feed's tables, as by VACUUM FULL, holds up no revocation that waits for a batch", async () => {
  await stack.store.write([user('leaver', { permissionIds: ['EDIT'] })]);
  const unlock = await stack.store.hold('lock table privsync.events');
  await eventually(async () =>
    expect(
      await stack.store.db.query(
        'select from pg_locks where not granted and database = (select oid from pg_database where datname = current_database())',
      ),
    ).not.toEqual([]),
  );
  await addToInbox(stack.store.db, { deliveries: toDeliveries([toChange(user('leaver', {}, 2))]), stage: 'owed' });
  await eventually(async () => expect(await stack.store.reader.check('leaver', 'EDIT')).toBe(false), 30_000).finally(
    unlock,
  );
  await eventually(async () => expect((await status()).feed.pendingChanges).toBe(0));
});

test('the schedule prunes the history and the feed by PRIVSYNC_HISTORY_DAYS', async () => {
  await eventually(async () => expect((await status()).webhook.undeliveredEvents).toBe(0));
  const expired = (await changes({ limit: 1 })).body.nextCursor;
  await stack.store.db.query(`
    update privsync.history set in_force_at = in_force_at - interval '31 days' where id = 'editor';
    update privsync.events set time = time - case when position <= 3 then interval '31 days' else interval '29 days' end`);
  const kept = (await readAll(stack.store)).items.slice(3);

  await stack.temporal.schedule.getHandle('privsync-prune').trigger();

  const records = () => stack.store.db.query("select from privsync.history where id = 'editor'");
  await eventually(async () => expect(await records()).toHaveLength(1));
  expect((await readAll(stack.store)).items).toEqual(kept);
  expect(await changes({ cursor: expired })).toMatchObject({ status: 410, body: { code: 'CURSOR_EXPIRED' } });
});

test('when idle no workflow runs, and a server that stops answers those who wait', async () => {
  await eventually(async () => expect(await stack.list("ExecutionStatus = 'Running'")).toEqual([]));
  const { answer } = await startWaiting();
  await stack.server.kill();
  expect(await answer).toMatchObject({ status: 200, body: { items: [] } });
});
