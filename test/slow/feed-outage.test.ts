import { brief, readAll } from '../feed/support';
import { createStore } from '../support/database';
import { eventually } from '../support/eventually';
import { account, DELETE, permission, range, role, toLines, user } from '../support/messages';
import { startProcess } from '../support/processes';
import { startServers } from '../support/servers';
import { startStack } from '../support/stack';

test('a grant ends while Temporal and the worker are stopped, and its event comes once a worker is back', async () => {
  const { temporal, postgresUrl, temporalAddress } = await startServers();
  const store = await createStore(postgresUrl);
  const env = { DATABASE_URL: store.url, TEMPORAL_ADDRESS: temporalAddress };
  const worker = await startProcess('worker', env);
  const events = async () => (await store.reader.changes()).items;

  const validUntil = new Date(Date.parse(await store.now()) + 5000).toISOString().replace('Z', '000Z');
  await store.write([permission('EDIT'), user('temp', { permissions: [{ id: 'EDIT', validUntil }] })]);
  await eventually(async () => expect(await events()).not.toEqual([]));
  await Promise.all([worker.kill('SIGKILL'), temporal.kill()]);
  await eventually(async () => expect(await store.reader.check('temp', 'EDIT')).toBe(false));

  await startProcess('worker', env, { ready: false });
  await eventually(async () => expect(await events()).toHaveLength(2));
  const [, loss] = await events();
  expect([brief(loss), loss.time]).toEqual(['temp active -EDIT by user:temp', validUntil]);
});

test("while a standby is absent, the commits of a user's 30 accounts stall and overlap, and no worker freezes", async () => {
  const { store, api, env, worker } = await startStack({}, await startServers());
  const workers = [worker, ...(await Promise.all(range(2).map(() => startProcess('worker', env))))];
  const ids = range(30).map((n) => `a${n}`);
  await store.write([
    ...[permission('EDIT'), role('clerk', { permissionIds: ['EDIT'] }), ...ids.map((id) => account(id))],
    user('wide', { accountRoles: ids.map((accountId) => ({ accountId, roleId: 'clerk' })) }),
    user('leaver', { roleIds: ['clerk'] }),
  ]);
  await eventually(async () => expect((await readAll(store)).items).toHaveLength(2));
  const { cursor } = await readAll(store);
  async function awaitStandby(names: string) {
    await store.db.query(`alter system set synchronous_standby_names = '${names}'`);
    await store.db.query('select pg_reload_conf()');
  }
  const stalled = () => store.db.query("select from pg_stat_activity where wait_event = 'SyncRep'");

  // The writes wait for a lock until the standby is named, since the request's own commit must not stall.
  const unlock = await store.hold("select from privsync.entities where kind = 'account' for update");
  expect((await api.post('/v1/messages', toLines(ids.map((id) => account(id, { active: false }, 2))))).status).toBe(
    202,
  );
  await awaitStandby('absent');
  await eventually(async () => expect(await stalled()).not.toEqual([]));
  await unlock();
  await store.untilWaitingForLocks(0);
  await awaitStandby('');

  await api.send(user('leaver', DELETE, 2));
  await eventually(async () => {
    const { items } = await readAll(store, { cursor, only: 'losses' });
    expect(new Set(items.map(({ userId }) => userId))).toEqual(new Set(['wide', 'leaver']));
  });
  for (const each of workers) await each.untilReady();
});
