import { findWaiters, forgetWaiter, watchMissing } from '../../src/store/sync/waiters';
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

test('a reference that commits at any point of the look is either seen or finds the waiter', async () => {
  for (const point of range(4)) {
    const roleId = `r${point}`;
    let woken = [];
    const arrive = async () => {
      await store.write([role(roleId)]);
      woken = await findWaiters(store.db, [`role:${roleId}`]);
    };
    let statements = 0;
    const interrupted = {
      async query(...args) {
        if (statements++ === point) await arrive();
        return store.db.query(...args);
      },
    };
    const missing = await wait(user(`u${point}`, { roleIds: [roleId] }), interrupted);
    if (statements <= point) await arrive();
    expect([point, missing.length === 0 || woken.length === 1]).toEqual([point, true]);
  }
});

test('a waiter that has looked again is not forgotten by an earlier waker', async () => {
  const message = user('again', { roleIds: ['x', 'y'] });
  await wait(message);
  const [signalled] = await findWaiters(store.db, ['role:x']);
  await wait(message);
  await forgetWaiter(store.db, signalled);
  expect(await findWaiters(store.db, ['role:y'])).toMatchObject([{ workflowId: 'user:again' }]);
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
