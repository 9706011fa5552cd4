import { pruneEvents, readPruningHorizon } from '../../src/store/feed/events';
import { readChanges } from '../../src/store/feed/read-changes';
import { keepWebhookInUse, markDelivered, takeWebhookBatch } from '../../src/store/feed/webhook';
import { createStore, type Store } from '../support/database';
import { account, chainOfRoles, DELETE, permission, range, restricted, role, server, user } from '../support/messages';
import { backUpTables } from '../support/restores';
import { follow, newFollower, readAll, writeUncommitted } from './support';

let store: Store;
let cursor: string;

beforeAll(async () => {
  store = await createStore();
});

/** An event in one line: `u@acme active -LOST +GAINED by role:r`. */
const brief = ({ userId, tenantId, status, lost, gained, causes }) =>
  [
    tenantId ? `${userId}@${tenantId}` : userId,
    status,
    ...lost.map((it) => `-${it}`),
    ...gained.map((it) => `+${it}`),
    'by',
    ...causes.map(({ kind, id }) => `${kind}:${id}`),
  ].join(' ');

async function readNew() {
  const read = await readAll(store, { cursor });
  cursor = read.cursor;
  return read.items;
}

async function newEvents() {
  await follow(store);
  return (await readNew()).map(brief);
}

async function startWith(...messages: object[]) {
  await store.empty();
  await store.write([permission('A'), permission('B'), role('a', { permissionIds: ['A'] }), ...messages]);
  await follow(store);
  cursor = (await readChanges(store.db, { cursor: 'now' })).nextCursor;
}

const u = (fields: object = {}, seconds = 1) => user('u', fields, seconds);
const hasA = { roleIds: ['a'] };
const onVendors = (...targets: string[]) => ({ restrictedRoles: [restricted('roleId', 'a', 'VENDOR', ...targets)] });
const inAccount = (accountId: string) => ({ accountRoles: [{ accountId, roleId: 'a' }] });
const accounts = [account('top'), account('sub', { parentAccountId: 'top' })];
const defaults = { admin: true, defaultUserRoleIds: ['a'] };
const crowd = (count: number, fields: object = hasA) => range(count).map((n) => user(`x${n}`, fields));

// biome-ignore format: a table
test.each([
  ['a new user', [], [u(hasA)], ['u active +A by user:u']],
  ['a new user who holds nothing', [], [u()], ['u active by user:u']],
  ['a role is taken away', [u(hasA)], [u({}, 2)], ['u active -A by user:u']],
  ['a lock', [u(hasA)], [u({ ...hasA, locked: true }, 2)], ['u locked -A by user:u']],
  ["an archived user's last event is their tenant's", [u({ ...hasA, tenantId: 't' })], [u(DELETE, 2)], ['u@t archived -A by user:u']],
  ['a move', [u({ ...hasA, tenantId: 't' })], [u({ ...hasA, tenantId: 'o' }, 2)], ['u@t archived -A by user:u', 'u@o active +A by user:u']],
  ['a distant ancestor', [...chainOfRoles(50, 'B'), u({ roleIds: ['r49'] })], [role('r0', {}, 2)], ['u active -B by role:r0']],
  ['a chain that breaks', [...chainOfRoles(3, 'B'), u({ roleIds: ['r2'] })], [role('r1', DELETE, 2)], ['u active -B by role:r1']],
  ['a permission is renamed', [u(hasA)], [permission('A', { name: 'C' }, 2)], ['u active -A +C by permission:A']],
  ['a reference arrives', [u({ roleIds: ['late'] })], [role('late', { parentRoleId: 'a' })], ['u active +A by role:late']],
  ["a server's defaults", [u({ tenantId: 't' }), user('other')], [server('s', { ...defaults, tenantId: 't' })], ['u@t active +A by server:s']],
  ['a second admin server', [u(), server('s', defaults)], [server('s2', { admin: true })], ['u active -A by server:s2']],
  ['a role among the defaults', [u(), server('s', defaults)], [role('a', {}, 2)], ['u active -A by role:a']],
  ['targets move', [u(onVendors('1'))], [u(onVendors('2'), 2)], ['u active -A +A by user:u']],
  ['targets grow', [u(onVendors('1'))], [u(onVendors('1', '2'), 2)], ['u active +A by user:u']],
  ['everywhere narrows', [u(hasA)], [u(onVendors('1'), 2)], ['u active -A by user:u']],
  ["an account's parent is deleted", [...accounts, u(inAccount('sub'))], [account('top', DELETE, 2)], ['u active -A by account:top']],
  ['an account role moves up', [...accounts, u(inAccount('sub'))], [u(inAccount('top'), 2)], ['u active +A by user:u']],
  ['held for a moment', [u()], [u(hasA, 2), u({}, 3)], ['u active +A by user:u', 'u active -A by user:u']],
  ['lost for a moment', [u(hasA)], [role('a', {}, 2), role('a', { permissionIds: ['A'] }, 3)], ['u active -A by role:a', 'u active +A by role:a']],
  ['a role is given, and then emptied', [u()], [u(hasA, 2), role('a', {}, 2)], ['u active +A by user:u', 'u active -A by role:a']],
  ['a role is emptied, and then given', [u()], [role('a', {}, 2), u(hasA, 2)], []],
  ['an email, a name, and a stale message', [u(hasA, 2)], [u({ ...hasA, email: 'e' }, 3), role('a', { name: 'n', permissionIds: ['A'] }, 2), u()], []],
  ['what is held twice is lost once', [u({ ...hasA, permissionIds: ['A'] })], [u(hasA, 2)], []],
  ['a locked user has nothing to lose', [u({ ...hasA, locked: true })], [role('a', {}, 2)], []],
  ['the deletion of a stranger', [], [u(DELETE)], []],
])('%s', async (_name, before, messages, expected) => {
  await startWith(...before);
  for (const message of messages) await store.write([message]);
  expect(await newEvents()).toEqual(expected);
});

test('lists and causes stop at 20, and the counts do not', async () => {
  const ids = range(25).map((n) => `P${n + 10}`);
  await startWith(...ids.map((id) => permission(id)), u({ permissionIds: ids }));
  await store.write(ids.map((id) => permission(id, DELETE, 2)));
  await follow(store);
  const [event] = await readNew();
  expect(event).toMatchObject({ lost: ids.slice(0, 20), lostCount: 25, gained: [], gainedCount: 0 });
  expect(event.causes).toHaveLength(20);
});

test("a tenant's event names no entity of another tenant", async () => {
  await startWith(
    u({ tenantId: 't', roleIds: ['a', 'theirs'] }),
    role('theirs', { tenantId: 'o', permissionIds: ['secret'] }),
  );
  await store.write([role('a', {}, 2), permission('secret', { tenantId: 'o' })]);
  expect(await newEvents()).toEqual(['u@t active -A by role:a']);
});

describe('a commit that is late', () => {
  test('holds up no other event, and is not skipped', async () => {
    await startWith(u(hasA), user('v', hasA));
    const commit = await writeUncommitted(store, [u({}, 2)]);
    await store.write([user('v', {}, 2)]);
    expect(await newEvents()).toEqual(['v active -A by user:v']);
    await commit();
    expect(await newEvents()).toEqual(['u active -A by user:u']);
  });

  test('does not hide what was held until it', async () => {
    await startWith(u());
    const commit = await writeUncommitted(store, [role('a', {}, 2)]);
    await store.write([u(hasA, 2)]);
    expect(await store.reader.check('u', 'A')).toBe(true);
    await commit();
    expect(await newEvents()).toEqual(['u active -A by role:a user:u']);
  });

  test('does not hide it at the end of a round either', async () => {
    await startWith(u());
    for (const n of range(7)) await store.write([role(`other${n}`)]);
    const commit = await writeUncommitted(store, [role('a', {}, 2)]);
    await store.write([u(hasA, 2)]);
    await commit();
    expect(await newEvents()).toEqual(['u active -A by role:a user:u']);
  });
});

describe('many users', () => {
  /** Stops after so many batches, as a worker that dies would. */
  const afterBatches = (count: number) => ({
    get aborted() {
      return count-- <= 0;
    },
  });

  test('a round that is interrupted is finished by others, with each event once, while holders change', async () => {
    await startWith(...crowd(1200));
    await store.write([role('a', {}, 2)]);
    await newFollower(store).advance(afterBatches(1));
    const first = (await readNew()).map(brief);
    expect(first).toHaveLength(500);

    await store.write([user('x999', { permissionIds: ['B'] }, 2)]);
    await Promise.all([follow(store), follow(store), follow(store)]);
    const all = [...first, ...(await newEvents())];
    expect(all.pop()).toBe('x999 active +B by user:x999');
    expect(all.sort()).toEqual(
      range(1200)
        .map((n) => `x${n} active -A by role:a`)
        .sort(),
    );
  });

  test('a holder who has left the role since is still told of its loss', async () => {
    await startWith(u(hasA));
    await store.write([role('a', {}, 2)]);
    for (const n of range(9)) await store.write([role(`other${n}`)]);
    await store.write([u({}, 2)]);
    expect(await newEvents()).toEqual(['u active -A by role:a']);
  });

  test("a revocation's event goes before those of an import, but never before its own user's", async () => {
    await startWith(u(hasA));
    await store.write(crowd(300));
    await store.write([user('x1', {}, 2)]);
    await store.write([u({}, 2)]);
    const events = await newEvents();
    expect(events[0]).toBe('u active -A by user:u');
    expect(events.filter((it) => it.startsWith('x1 '))).toEqual(['x1 active +A by user:x1', 'x1 active -A by user:x1']);
  });

  test('the events of new users wait while an import goes on, but for five minutes at most', async () => {
    await startWith();
    await store.write(crowd(300));
    // A batch that is dated ahead is still recent, however slowly the test runs.
    await store.db.query("update privsync.feed_queue set in_force_at = now() + interval '1 minute'");
    await store.write([user('lone', hasA)]);
    await newFollower(store).advance();
    expect((await readAll(store, { cursor })).items.map(({ userId }) => userId)).toEqual(['lone']);

    await store.write(range(300).map((n) => user(`early${n}`, hasA)));
    await store.db.query(
      "update privsync.feed_queue set in_force_at = now() - interval '6 minutes' where in_force_at <= now()",
    );
    await newFollower(store).advance();
    expect((await readAll(store, { cursor })).items).toHaveLength(601);
  });
});

describe('reading', () => {
  const idsOf = ({ items }) => items.map(({ userId }) => userId);
  const read = (options: object) => readChanges(store.db, options);
  const pruneAll = async () => {
    while (await pruneEvents(store.db, new Date(Date.now() + 60_000)));
  };

  beforeEach(async () => {
    await startWith(user('a', { tenantId: 't' }), user('b'), user('c', { tenantId: 't' }));
  });

  test('filters, and pages in both directions', async () => {
    expect(idsOf(await readAll(store, { tenantId: 't', limit: 1 }))).toEqual(['a', 'c']);
    expect(idsOf(await read({ userId: 'b' }))).toEqual(['b']);
    expect(await read({ userId: 'no\0body' })).toEqual({ items: [], nextCursor: cursor });
    const newest = await read({ order: 'newest', limit: 2 });
    const older = await read({ order: 'newest', limit: 2, cursor: newest.nextCursor });
    expect([idsOf(newest), idsOf(older), older.nextCursor]).toEqual([['c', 'b'], ['a'], null]);
  });

  test('a wait outlasts the events that its filter leaves out, and ends empty when its time is up', async () => {
    const waiting = read({ cursor, userId: 'wanted', wait: 30 });
    for (const id of ['unwanted', 'wanted']) await store.write([user(id)]).then(() => follow(store));
    const page = await waiting;
    expect(idsOf(page)).toEqual(['wanted']);
    expect(await read({ cursor: page.nextCursor, wait: 0.2 })).toEqual({ items: [], nextCursor: page.nextCursor });
  });

  test.each([{ cursor: 'nonsense' }, { wait: 31 }, { wait: -1 }, { limit: 0 }, { order: 'random' }])(
    '%j is refused',
    (options) => expect(read(options)).rejects.toMatchObject({ code: 'INVALID_REQUEST' }),
  );

  test('pruning expires only the cursors that would miss an event', async () => {
    const behind = (await read({ limit: 1 })).nextCursor;
    expect(await pruneEvents(store.db, await readPruningHorizon(store.db, 1))).toBe(false);
    await pruneAll();
    await store.write([user('d')]).then(() => follow(store));
    await expect(read({ cursor: behind })).rejects.toMatchObject({ code: 'CURSOR_EXPIRED' });
    expect([idsOf(await read({ cursor })), idsOf(await read({}))]).toEqual([['d'], ['d']]);
  });

  test('pruning keeps what the webhook has yet to deliver, and a batch stays the same until it has', async () => {
    await keepWebhookInUse(store.db);
    await store.write([user('d')]).then(() => follow(store));
    const batch = await takeWebhookBatch(store.db);
    await store.write([user('e')]).then(() => follow(store));
    await pruneAll();
    expect([idsOf(batch), idsOf(await read({}))]).toEqual([['d'], ['d', 'e']]);
    expect(await takeWebhookBatch(store.db)).toEqual(batch);
    await markDelivered(store.db, batch);
    expect(idsOf(await takeWebhookBatch(store.db))).toEqual(['e']);
  });

  test('a restore expires the cursors after its backup, even once their positions are used again', async () => {
    await store.write([user('queued')]);
    const restore = await backUpTables(store);
    await store.write([user('lost')]).then(() => follow(store));
    const unsafe = (await readAll(store)).cursor;
    await restore();
    await store.write([user('x'), user('y')]).then(() => follow(store));
    await expect(read({ cursor: unsafe })).rejects.toMatchObject({ code: 'CURSOR_EXPIRED' });
    expect(idsOf(await read({ cursor }))).toEqual(['queued', 'x', 'y']);
  });
});
