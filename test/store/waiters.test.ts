import { claimWaiters, forgetWaiter, watchMissing } from '../../src/store/sync/waiters';
import { commit } from '../../src/store/write/commit';
import { toChange } from '../support/changes';
import { createStore, type Store } from '../support/database';
import { DELETE, range, role, user } from '../support/messages';

let store: Store;
beforeAll(async () => {
  store = await createStore();
});

async function wait(message: object, db = store.db) {
  await store.write([message]);
  return watchMissing(db, toChange(message));
}

const claim = () => claimWaiters(store.db, 100);

test('a reference that commits at any point of the look is either seen or finds the waiter', async () => {
  for (const point of range(4)) {
    const roleId = `r${point}`;
    let woken = [];
    const tx = await store.db.begin('catalog');
    await commit(tx, [{ change: toChange(role(roleId)) }]);
    const arrive = async () => {
      await tx.commit().finally(tx.release);
      woken = await claim();
      for (const waiter of woken) await forgetWaiter(store.db, waiter);
    };
    let statements = 0;
    const interrupt =
      (method) =>
      async (...args) => {
        if (statements++ === point) await arrive();
        return store.db[method](...args);
      };
    const interrupted = { query: interrupt('query'), write: interrupt('write') };
    const missing = await wait(user(`u${point}`, { roleIds: [roleId] }), interrupted);
    if (statements <= point) await arrive();
    expect([point, missing.length === 0 || woken.length === 1]).toEqual([point, true]);
  }
});

test('a waiter that has looked again is not forgotten by an earlier waker', async () => {
  const message = user('again', { roleIds: ['x', 'y'] });
  await wait(message);
  await store.write([role('x')]);
  const [signalled] = await claim();
  await wait(message);
  await forgetWaiter(store.db, signalled);
  expect(await claim()).toEqual([]);
  await store.write([role('y')]);
  expect(await claim()).toMatchObject([{ workflowId: 'user:again' }]);
});

test('a waiter whose signal was lost is given out again', async () => {
  await store.db.query('delete from privsync.waiters');
  await wait(user('unlucky', { roleIds: ['z'] }));
  await store.write([role('z')]);
  const claimed = await claim();
  expect(claimed).toMatchObject([{ workflowId: 'user:unlucky' }]);
  await store.db.query("update privsync.waiters set wake_at = wake_at - interval '1 hour'");
  expect(await claim()).toEqual(claimed);
});

test('an entity of another kind with the same id is not the one that is awaited', async () => {
  const missing = await wait(user('twin', { roleIds: ['twin'], permissionIds: ['twin'] }));
  expect(missing.map(({ kind }) => kind)).toEqual(['permission', 'role']);
});

test('a tombstone counts as there, and an outranked message waits for nothing', async () => {
  await store.write([role('gone', DELETE)]);
  expect(await wait(user('w', { roleIds: ['gone', 'late'] }, 2))).toEqual([{ kind: 'role', id: 'late' }]);
  expect(await wait(user('w', { roleIds: ['late'] }, 1))).toEqual([]);
});

test('waiters for thousands of references are found among thousands of writes', async () => {
  await store.db.query(`
    insert into privsync.waiters (workflow_id, version, awaited)
    select 'role:' || w, '1', array(select 'permission:' || w || '.' || n from generate_series(1, 3000) as n)
    from generate_series(1, 30) as w;
    insert into privsync.wake_ups (keys)
    select array(select 'permission:' || w || '.' || n from generate_series(3000, 50000) as n) from generate_series(30, 33) as w;
    analyze privsync.waiters`);
  expect(await claimWaiters(store.db, 10)).toMatchObject([{ workflowId: 'role:30' }]);
});
