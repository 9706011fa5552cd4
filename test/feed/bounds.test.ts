import { findDueWork } from '../../src/store/sync/due-work';
import { account, DELETE, permission, range, role, user } from '../support/messages';
import { brief, createFollowedStore, type FollowedStore, follow, newFollower } from './support';

let store: FollowedStore;

beforeAll(async () => {
  store = await createFollowedStore();
});

const SMALL = { usersPerTask: 10, eventsPerTurn: 20, bulkUsers: 20 };
const hasA = { roleIds: ['a'] };
const crowd = (count: number, fields: object, seconds = 1) => range(count).map((n) => user(`x${n}`, fields, seconds));
const onAccounts = (count: number) => ({
  accountRoles: range(count).map((n) => ({ accountId: `c${n}`, roleId: 'a' })),
});
const accounts = (count: number, fields = {}, seconds = 1) =>
  range(count).map((n) => account(`c${n}`, fields, seconds));

/** Makes every queued write look as if none had committed when the others were made, as when commits stall. */
const overlapQueuedWrites = () =>
  store.db.query(
    'update privsync.feed_queue set snapshot = (select snapshot from privsync.feed_queue order by write_id limit 1)',
  );

/** The new events of one turn, in brief. */
const eventsOf = (takeTurn: () => Promise<unknown>) => takeTurn().then(async () => (await store.readNew()).map(brief));

describe('the work for one user has a budget', () => {
  test.each([
    ['renamed', { name: 'new' }, /^$/],
    ['deactivated', { active: false }, /^u active -\? approximately by account:c0 /],
  ])('30 of their accounts are %s while commits stall', async (_name, fields, expected) => {
    await store.startWith(...accounts(30), user('u', onAccounts(30)), user('v', hasA));
    for (const message of accounts(30, fields, 2)) await store.write([message]);
    await store.write([user('v', DELETE, 2)]);
    await overlapQueuedWrites();
    const [last, ...others] = (await eventsOf(newFollower(store))).sort().reverse();
    expect(last).toBe('v archived -A by user:v');
    expect(others.join()).toMatch(expected);
  });

  test('a few writes that overlap are worked out exactly', async () => {
    await store.startWith(...accounts(4), user('u', onAccounts(4)));
    for (const message of accounts(4, DELETE, 2)) await store.write([message]);
    await overlapQueuedWrites();
    expect(await store.newEvents()).toEqual(['u active -A by account:c0 account:c1 account:c2 account:c3']);
  });

  test('a permission is renamed to 2 MB of text, and back', async () => {
    await store.startWith(...crowd(500, hasA));
    await store.write([permission('A', { name: 'x'.repeat(2_000_000) }, 2)]);
    expect(await store.newEvents()).toEqual(expect.arrayContaining(['x499 active -A +? by permission:A']));
    await store.write([permission('A', {}, 3)]);
    const events = await store.newEvents();
    expect(events.filter((it) => it.endsWith(' active -? +A by permission:A'))).toHaveLength(500);
  });

  test('users have roles on thousands of accounts, of which one is renamed and another deactivated', async () => {
    await store.startWith(...accounts(2000), ...crowd(3, onAccounts(2000)));
    await store.write([account('c7', { name: 'new' }, 2)]);
    expect(await findDueWork(store.db)).toMatchObject({ feed: false });
    await store.write([account('c8', { active: false }, 2)]);
    expect(await store.newEvents()).toEqual(range(3).map((n) => `x${n} active -A by account:c8`));
  });

  test.each([
    ['references', { workPerUser: 100 }],
    ['accounts', { accountsPerTenant: 20 }],
    ['bytes', { bytesPerEntity: 200 }],
  ])('with too many %s, each tenant of theirs gets a cautious event, and others exact ones', async (_name, limits) => {
    const other = { tenantId: 'other', tenantAccess: true };
    await store.startWith(...accounts(30), user('u', { tenantId: 't', ...onAccounts(30) }), user('v', other));
    await store.write([user('u', { tenantId: 'o', ...onAccounts(30) }, 2), user('v', { ...other, locked: true }, 2)]);
    expect((await store.newEvents(limits)).sort()).toEqual([
      'u@o active -? approximately by user:u',
      'u@t archived -? approximately by user:u',
      'v@other locked by user:v',
    ]);
  });

  test('if working it out fails, the event is cautious, the failure is logged, and the feed goes on', async () => {
    await store.startWith(user('u', hasA), user('v', hasA));
    await store.db.query(`update privsync.entities set content = '{"restrictedRoles": 7}' where id = 'u'`);
    await store.write([user('v', {}, 2)]);
    expect(await store.newEvents()).toEqual(['u active -? approximately by user:u', 'v active -A by user:v']);
    expect(store.warnings).toMatchObject([{ userId: 'u' }]);
  });

  test('a turn ends when its work is used up, and a new loss comes next', async () => {
    const distinct = range(30).map((n) => user(`x${n}`, { ...hasA, applicationIds: [`${n}`] }));
    await store.startWith(...distinct, user('v', { permissionIds: ['B'] }));
    await store.write([role('a', {}, 2)]);
    const takeTurn = newFollower(store, { workPerTurn: 1 });
    expect(await eventsOf(takeTurn)).toEqual(['x0 active -A by role:a']);
    await store.write([user('v', {}, 2)]);
    expect(await eventsOf(takeTurn)).toEqual(['v active -B by user:v']);
    expect(await store.newEvents({ bytesPerTurn: 500 })).toHaveLength(29);
  });
});

describe('nobody holds up a loss', () => {
  const edit = (n: number) => role('big', { tenantId: 'noisy', permissionIds: n % 2 ? ['A'] : [] }, 2 + n);
  const holders = crowd(200, { tenantId: 'noisy', roleIds: ['big'] });

  test("a role of many holders is edited 40 times: others' losses come at once, and edits share events", async () => {
    const others = [user('v', { ...hasA, tenantId: 'quiet' }), user('w', { ...hasA, tenantId: 'noisy' })];
    await store.startWith(edit(-1), ...holders, ...others);
    const takeTurn = newFollower(store, SMALL);
    for (const n of range(40)) await store.write([edit(n)]).then(() => n % 4 === 3 && takeTurn());
    const earlier = (await store.readNew()).map(brief);

    await store.write([user('v', { tenantId: 'quiet' }, 2)]);
    expect(await eventsOf(takeTurn)).toContain('v@quiet active -A by user:v');
    await store.write([role('a', {}, 2)]);
    expect(await eventsOf(takeTurn)).toContain('w@noisy active -A by role:a');

    const later = await store.newEvents(SMALL);
    expect(later).toContain('x99@noisy active -A +A by role:big');
    expect(earlier.length + later.length).toBeLessThan(2 * holders.length);
  });

  test.each([1, 3, 4])(
    'a holder who leaves a role after %i turns of its listing is told of its loss',
    async (turns) => {
      const others = (fields: object, seconds: number) => range(9).map((n) => user(`y${n}`, fields, seconds));
      await store.startWith(...crowd(5, hasA), ...others({}, 1));
      await store.write([role('a', {}, 2)]);
      const takeTurn = newFollower(store, { usersPerTask: 1 });
      for (const _turn of range(turns)) await takeTurn();
      // The leaver is the last of many, so the listing ends before their own turn comes.
      for (const message of [...others({ locked: true }, 2), user('x4', {}, 2)]) await store.write([message]);
      const losses = (await store.newEvents({ usersPerTask: 1 })).filter((it) => it.startsWith('x'));
      expect(losses.sort()).toEqual(range(5).map((n) => `x${n} active -A by role:a`));
    },
  );

  test("a tenant's own loss does not wait behind a global one that lists the same role", async () => {
    const theirs = (permissionIds: string[], seconds: number) => role('z', { tenantId: 'z', permissionIds }, seconds);
    const others = range(30).flatMap((n) => [
      role(`r${n}`, { permissionIds: ['A'] }),
      user(`x${n}`, { roleIds: [`r${n}`] }),
    ]);
    await store.startWith(...others, theirs(['A', 'B'], 1), user('v', { tenantId: 'z', roleIds: ['z'] }));
    await store.write([permission('A', DELETE, 2)]);
    await newFollower(store, { usersPerTask: 1 })();
    await store.write([theirs([], 2)]);
    const events = await store.newEvents({ usersPerTask: 1 });
    expect(events.slice(0, 5)).toContain('v@z active -B by role:z');
  });

  test('two tenants with much to tell take turns', async () => {
    const second = range(50).map((n) => user(`y${n}`, { tenantId: 'second', roleIds: ['theirs'] }));
    const theirs = (permissionIds: string[], seconds: number) =>
      role('theirs', { tenantId: 'second', permissionIds }, seconds);
    await store.startWith(edit(-1), ...holders.slice(0, 90), theirs(['A'], 1), ...second);
    await store.write([edit(0)]);
    await newFollower(store, SMALL)();
    await store.write([theirs([], 2)]);
    const events = await store.newEvents(SMALL);
    expect(events).toHaveLength(140);
    expect(events.findLastIndex((it) => it.includes('@second'))).toBeLessThan(110);
    expect(events.slice(10, 50).filter((it) => it.includes('@noisy'))).toHaveLength(20);
  });

  test.each([
    ['new users', []],
    ['users who gain a role', crowd(100, {})],
  ])('a role loses a permission during an import of %s', async (_name, before) => {
    const early = range(25).map((n) => user(`early${n}`, { roleIds: ['b'] }));
    await store.startWith(role('b', { permissionIds: ['B'] }), ...early, ...before);
    await store.write(crowd(100, hasA, 2));
    await newFollower(store, SMALL)();
    await store.readNew();
    await store.write([role('b', {}, 2)]);
    const events = await store.newEvents(SMALL);
    expect(events.slice(0, 25).filter((it) => it.endsWith('-B by role:b'))).toHaveLength(25);
    expect(events).toHaveLength(115);
  });

  test('a lock that is lifted again is a loss, also in an event that is shared', async () => {
    await store.startWith(user('u'));
    for (const message of [user('u', { locked: true }, 2), user('u', {}, 3)]) await store.write([message]);
    expect(await store.newEvents({ eventsPerTurn: 1 })).toEqual(['u active -? by user:u']);
  });
});

/** The rows that PostgreSQL reads for the work, in the transactions of the store that it is given. */
async function countRowsRead(work: (counted: FollowedStore) => Promise<unknown>) {
  // Only visible rows count, since dead index entries linger while another test file has a transaction open.
  const ROWS_READ = 'select sum(seq_tup_read + idx_tup_fetch)::int as rows from pg_stat_xact_user_tables';
  let rows = 0;
  async function begin(mode) {
    const tx = await store.db.begin(mode);
    const [before] = await tx.query(ROWS_READ);
    async function commit() {
      rows += (await tx.query(ROWS_READ))[0].rows - before.rows;
      await tx.commit();
    }
    return { ...tx, commit };
  }
  await work({ ...store, db: { ...store.db, begin } });
  return rows;
}

test("a turn's work does not grow with the holders of a role", async () => {
  async function rowsReadFor(holders: number) {
    await store.startWith(...crowd(holders, hasA));
    await store.write([role('a', {}, 2)]);
    return countRowsRead((counted) => newFollower(counted, SMALL)());
  }
  const [small, large] = [await rowsReadFor(30), await rowsReadFor(2000)];
  expect(small).toBeGreaterThan(10);
  expect(large).toBeLessThan(small + 1000);
});

test('workers that take turns do not each time read again the roles that are queued', async () => {
  await store.startWith(...crowd(30, hasA), user('v'));
  await store.write([role('a', {}, 2), ...range(1000).map((n) => role(`new${n}`))]);
  const rows = await countRowsRead(async (counted) => {
    const workers = range(2).map(() => newFollower(counted, { usersPerTask: 1 }));
    for (const n of range(20)) await store.write([user('v', { locked: n % 2 > 0 }, 2 + n)]).then(workers[n % 2]);
  });
  // Reading them takes about 5,000 rows.
  expect(rows).toBeGreaterThan(2000);
  expect(rows).toBeLessThan(30_000);
});

test('after a restore to the middle of its work, a worker that kept running tells every loss again', async () => {
  const tables = ['feed', 'feed_queue', 'feed_tasks', 'events'];
  const forEachTable = (text: string) => store.db.query(tables.map((name) => text.replaceAll('?', name)).join(';'));
  const ofA = range(4).map((n) => user(`u${n}`, hasA));
  await store.startWith(role('b', { permissionIds: ['B'] }), ...ofA, ...crowd(20, { roleIds: ['b'] }));
  const takeTurn = newFollower(store, { usersPerTask: 1 });
  await store.write([role('a', {}, 2)]);
  await takeTurn();
  await store.write([role('b', {}, 2)]);
  await takeTurn();
  await forEachTable('create table public.? as table privsync.?');

  for (const _turn of range(10)) await takeTurn();
  await forEachTable('delete from privsync.?; insert into privsync.? table public.?; drop table public.?');
  while (await takeTurn());
  expect(await store.readNew()).toHaveLength(24);
});

test('a backlog of changed users, with accounts among them, costs in proportion to its size', async () => {
  async function rowsReadFor(writes: number) {
    const usersOf = (n: number, fields: object, seconds: number) =>
      range(20).map((m) => user(`x${n}.${m}`, fields, seconds));
    await store.startWith(...accounts(writes), ...range(writes).flatMap((n) => usersOf(n, hasA, 1)));
    for (const n of range(writes)) await store.write([...usersOf(n, {}, 2), account(`c${n}`, { active: false }, 2)]);
    const rows = await countRowsRead((counted) => follow(counted, { usersPerTask: 20 }));
    expect(await store.readNew()).toHaveLength(20 * writes);
    return rows;
  }
  const [small, large] = [await rowsReadFor(10), await rowsReadFor(50)];
  expect(small).toBeGreaterThan(200);
  expect(large / small).toBeLessThan(6);
});
