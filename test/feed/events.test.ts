import { readFeed } from '../../src/reader/feed';
import { pruneEvents, readPruningHorizon } from '../../src/store/feed/events';
import { keepWebhookInUse } from '../../src/store/feed/webhook';
import { account, chainOfRoles, DELETE, permission, range, restricted, role, server, user } from '../support/messages';
import { backUpTables } from '../support/restores';
import {
  brief,
  createFollowedStore,
  type FollowedStore,
  follow,
  newFollower,
  readAll,
  writeUncommitted,
} from './support';

let store: FollowedStore;

beforeAll(async () => {
  store = await createFollowedStore();
});

const u = (fields: object = {}, seconds = 1) => user('u', fields, seconds);
const hasA = { roleIds: ['a'] };
const onVendors = (...targets: string[]) => ({ restrictedRoles: [restricted('roleId', 'a', 'VENDOR', ...targets)] });
const inAccount = (accountId: string) => ({ accountRoles: [{ accountId, roleId: 'a' }] });
const underTop = { parentAccountId: 'top' };
const accounts = [account('top'), account('sub', underTop)];
const dormant = [account('top'), account('sub', { ...underTop, active: false })];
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
  ['a sub-account is moved away', [...accounts, u(inAccount('top'))], [account('sub', {}, 2)], ['u active -A by account:sub']],
  ['a sub-account is deactivated', [...accounts, u(inAccount('top'))], [account('sub', { ...underTop, active: false }, 2)], ['u active -A by account:sub']],
  ['a sub-account is deleted', [...accounts, u(inAccount('top'))], [account('sub', DELETE, 2)], ['u active -A by account:sub']],
  ["a sub-account becomes another tenant's", [...accounts, u(inAccount('top'))], [account('sub', { ...underTop, tenantId: 'o' }, 2)], ['u active -A by account:sub']],
  ['an inactive account takes an active one away', [...dormant, account('leaf', { parentAccountId: 'sub' }), u(inAccount('top'))], [account('sub', { active: false }, 2)], ['u active -A by account:sub']],
  ['an inactive account is deleted', [...dormant, u(inAccount('top'))], [account('sub', DELETE, 2)], []],
  ['a sub-account is added, and moved within reach', [...accounts, u(inAccount('top'))], [account('new', underTop), account('new', { parentAccountId: 'sub' }, 2)], []],
  ['tenant access is taken away', [u({ tenantAccess: true })], [u({}, 2)], ['u active -? by user:u']],
  ['application access is taken away', [u({ applicationAccess: true })], [u({}, 2)], ['u active -? by user:u']],
  ['an application is replaced', [u({ ...hasA, applicationIds: ['1', '2'] })], [u({ applicationIds: ['2', '3'] }, 2)], ['u active -A -? by user:u']],
  ['tenant access and an application are given', [u()], [u({ tenantAccess: true, applicationIds: ['1'] }, 2)], []],
  ['held for a moment', [u()], [u(hasA, 2), u({}, 3)], ['u active +A by user:u', 'u active -A by user:u']],
  ['lost for a moment', [u(hasA)], [role('a', {}, 2), role('a', { permissionIds: ['A'] }, 3)], ['u active -A by role:a', 'u active +A by role:a']],
  ['a role is given, and then emptied', [u()], [u(hasA, 2), role('a', {}, 2)], ['u active +A by user:u', 'u active -A by role:a']],
  ['a role is emptied, and then given', [u()], [role('a', {}, 2), u(hasA, 2)], []],
  ['an email, a name, and a stale message', [u(hasA, 2)], [u({ ...hasA, email: 'e' }, 3), role('a', { name: 'n', permissionIds: ['A'] }, 2), u()], []],
  ['what is held twice is lost once', [u({ ...hasA, permissionIds: ['A'] })], [u(hasA, 2)], []],
  ['a locked user has nothing to lose', [u({ ...hasA, locked: true })], [role('a', {}, 2)], []],
  ['the deletion of a stranger', [], [u(DELETE)], []],
])('%s', async (_name, before, messages, expected) => {
  await store.startWith(...before);
  for (const message of messages) await store.write([message]);
  expect(await store.newEvents()).toEqual(expected);
  expect(store.warnings).toEqual([]);
});

test('lists and causes stop at 20, and the counts do not', async () => {
  const ids = range(25).map((n) => `P${n + 10}`);
  await store.startWith(...ids.map((id) => permission(id)), u({ permissionIds: ids }));
  await store.write(ids.map((id) => permission(id, DELETE, 2)));
  await follow(store);
  const [event] = await store.readNew();
  expect(event).toMatchObject({ lost: ids.slice(0, 20), lostCount: 25, gained: [], gainedCount: 0 });
  expect(event.causes).toHaveLength(20);
});

test("a tenant's event names no entity of another tenant", async () => {
  await store.startWith(
    u({ tenantId: 't', roleIds: ['a', 'theirs'] }),
    role('theirs', { tenantId: 'o', permissionIds: ['secret'] }),
  );
  await store.write([role('a', {}, 2), permission('secret', { tenantId: 'o' })]);
  expect(await store.newEvents()).toEqual(['u@t active -A by role:a']);
});

describe('a commit that is late', () => {
  test('holds up no other event, and is not skipped', async () => {
    await store.startWith(u(hasA), user('v', hasA));
    const commit = await writeUncommitted(store, [u({}, 2)]);
    await store.write([user('v', {}, 2)]);
    expect(await store.newEvents()).toEqual(['v active -A by user:v']);
    await commit();
    expect(await store.newEvents()).toEqual(['u active -A by user:u']);
  });

  test('does not hide what was held until it', async () => {
    await store.startWith(u());
    const commit = await writeUncommitted(store, [role('a', {}, 2)]);
    await store.write([u(hasA, 2)]);
    expect(await store.reader.check('u', 'A')).toBe(true);
    await commit();
    expect(await store.newEvents()).toEqual(['u active -A by role:a user:u']);
  });
});

describe('many users', () => {
  const small = { usersPerTask: 10, bulkUsers: 20 };

  test('work that is interrupted is finished by others, with each event once, while holders change', async () => {
    await store.startWith(...crowd(100));
    await store.write([role('a', {}, 2)]);
    await newFollower(store, small)();
    const first = (await store.readNew()).map(brief);
    expect(first).toHaveLength(10);

    await store.write([user('x99', { permissionIds: ['B'] }, 2)]);
    await Promise.all(range(3).map(() => follow(store, small)));
    const all = [...first, ...(await store.newEvents())];
    expect(all.filter((it) => it.startsWith('x99 '))).toEqual(['x99 active -A by role:a', 'x99 active +B by user:x99']);
    expect(all.sort()).toEqual(
      [...range(100).map((n) => `x${n} active -A by role:a`), 'x99 active +B by user:x99'].sort(),
    );
  });

  test('a holder who has left the role since is still told of its loss', async () => {
    await store.startWith(u(hasA));
    await store.write([role('a', {}, 2)]);
    await store.write([u({}, 2)]);
    expect(await store.newEvents()).toEqual(['u active -A by role:a']);
  });

  test("a revocation's event goes before those of an import, but never before its own user's", async () => {
    await store.startWith();
    await store.write(crowd(100));
    await store.write([user('x77', {}, 2)]);
    const events = await store.newEvents(small);
    expect(events.slice(0, 2)).toEqual(['x77 active +A by user:x77', 'x77 active -A by user:x77']);
    expect(events).toHaveLength(101);
  });

  test('the events of new users wait while an import goes on, but not for ever', async () => {
    await store.startWith();
    await store.write(crowd(30));
    await store.write([user('lone', hasA)]);
    const importing = { ...small, bulkPauseMs: 3_600_000, bulkWaitMs: 3_600_000 };
    const takeTurn = newFollower(store, importing);
    expect([await takeTurn(), await takeTurn()]).toEqual([true, false]);
    expect((await store.readNew()).map(brief)).toEqual(['lone active +A by user:lone']);
    expect(await store.newEvents({ ...importing, bulkWaitMs: 0 })).toHaveLength(30);
  });
});

describe('reading', () => {
  const idsOf = ({ items }) => items.map(({ userId }) => userId);
  const read = (options: object) => readFeed(store.db, options);
  const pruneAll = async () => {
    while (await pruneEvents(store.db, new Date(Date.now() + 60_000)));
  };

  beforeEach(async () => {
    await store.startWith(user('a', { tenantId: 't' }));
    for (const message of [user('b'), user('c', { tenantId: 't' })])
      await store.write([message]).then(() => store.newEvents());
  });

  test('filters, and pages in both directions', async () => {
    expect(idsOf(await readAll(store, { tenantId: 't', limit: 1 }))).toEqual(['a', 'c']);
    expect(idsOf(await read({ userId: 'b' }))).toEqual(['b']);
    expect(await read({ userId: 'no\0body' })).toEqual({ items: [], nextCursor: store.cursor });
    const newest = await read({ order: 'newest', limit: 2 });
    const older = await read({ order: 'newest', limit: 2, cursor: newest.nextCursor });
    expect([idsOf(newest), idsOf(older), older.nextCursor]).toEqual([['c', 'b'], ['a'], null]);
  });

  test('a wait outlasts the events that its filter leaves out, and ends empty when its time is up', async () => {
    const waiting = read({ cursor: store.cursor, userId: 'wanted', wait: 30 });
    for (const id of ['unwanted', 'wanted']) await store.write([user(id)]).then(() => follow(store));
    const page = await waiting;
    expect(idsOf(page)).toEqual(['wanted']);
    expect(await read({ cursor: page.nextCursor, wait: 0.2 })).toEqual({ items: [], nextCursor: page.nextCursor });
  });

  test.each([{ cursor: 'nonsense' }, { wait: 31 }, { wait: -1 }, { limit: 0 }, { order: 'random' }, { only: 'gains' }])(
    '%j is refused',
    (options) => expect(read(options)).rejects.toMatchObject({ code: 'INVALID_REQUEST' }),
  );

  test('pruning expires only the cursors that would miss an event', async () => {
    const behind = (await read({ limit: 1 })).nextCursor;
    expect(await pruneEvents(store.db, await readPruningHorizon(store.db, 1))).toBe(false);
    await pruneAll();
    await store.write([user('d')]).then(() => follow(store));
    await expect(read({ cursor: behind })).rejects.toMatchObject({ code: 'CURSOR_EXPIRED' });
    expect([idsOf(await read({ cursor: store.cursor })), idsOf(await read({}))]).toEqual([['d'], ['d']]);
  });

  test('pruning keeps what the webhook has yet to deliver', async () => {
    await keepWebhookInUse(store.db);
    await store.write([user('d')]).then(() => follow(store));
    await pruneAll();
    expect(idsOf(await read({}))).toEqual(['d']);
  });

  test('only=losses gives the events with a loss, or a status other than active', async () => {
    await store.write([user('gains', hasA), user('loses', hasA)]);
    for (const message of [user('b', { locked: true }, 2), user('loses', {}, 2)]) {
      await store.write([message]).then(() => follow(store));
    }
    expect(idsOf(await readAll(store, { only: 'losses', limit: 1 }))).toEqual(['b', 'loses']);
    expect(idsOf(await store.reader.changes({ only: 'losses', order: 'newest' }))).toEqual(['loses', 'b']);
  });

  test('a restore expires the cursors after its backup, even once their positions are used again', async () => {
    await store.write([user('queued')]);
    const restore = await backUpTables(store);
    await store.write([user('lost')]).then(() => follow(store));
    const unsafe = (await readAll(store)).cursor;
    await restore();
    await store.write([user('x'), user('y')]).then(() => follow(store));
    await expect(read({ cursor: unsafe })).rejects.toMatchObject({ code: 'CURSOR_EXPIRED' });
    expect(idsOf(await read({ cursor: store.cursor }))).toEqual(['queued', 'x', 'y']);
  });
});
