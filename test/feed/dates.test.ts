import { findDueWork } from '../../src/store/sync/due-work';
import { account, DELETE, range, role, user } from '../support/messages';
import { brief, createFollowedStore, type FollowedStore, follow, newFollower } from './support';

let store: FollowedStore;

beforeAll(async () => {
  store = await createFollowedStore();
});

const [SOON, LATER] = ['2090-01-01T00:00:00.000000Z', '2091-01-01T00:00:00.000000Z'];
/** Every write of these tests has committed before a date comes. */
const PROMPT = { commitMs: -1 };

/** Makes a date come, by putting the present time in its place wherever the feed has it. Gives that time. */
async function reach(date: string) {
  const [{ now }] = await store.db.query(
    `select to_char(clock_timestamp() at time zone 'UTC', 'YYYY-MM-DD"T"HH24:MI:SS.US"Z"') as now`,
  );
  await store.db.query('update privsync.history set content = replace(content::text, $1, $2)::jsonb', [date, now]);
  await store.db.query('update privsync.feed_due set due_at = $2 where due_at = $1', [date, now]);
  return now;
}

const roleA = (dates: object) => ({ roles: [{ id: 'a', ...dates }] });

// biome-ignore format: a table
test.each([
  ['a grant ends', roleA({ validUntil: SOON }), ['u active -A by user:u']],
  ['a grant begins', roleA({ validFrom: SOON }), ['u active +A by user:u']],
  ['a user ends', { roleIds: ['a'], validUntil: SOON }, ['u inactive -A by user:u']],
  ['a user begins', { roleIds: ['a'], validFrom: SOON }, ['u active +A by user:u']],
  ['a role on an account ends', { accountRoles: [{ accountId: 'hq', roleId: 'a', validUntil: SOON }] }, ['u active -A by user:u']],
  ['a grant ends that is also held for good', { ...roleA({ validUntil: SOON }), permissionIds: ['A'] }, []],
  ['one grant takes over from another', { roles: [{ id: 'a', validUntil: SOON }, { id: 'a', validFrom: SOON }] }, []],
])('%s', async (_name, fields, expected) => {
  await store.startWith(account('hq'), user('u', fields));
  expect(await findDueWork(store.db)).toMatchObject({ feed: false });
  const time = await reach(SOON);
  await follow(store);
  const events = await store.readNew();
  expect(events.map((event) => [brief(event), event.time])).toEqual(expected.map((it) => [it, time]));
  expect(await store.db.query('table privsync.feed_due')).toEqual([]);
});

test.each([
  ['one at a time', true],
  ['both during an outage', false],
])('a start and an end make an event each, %s', async (_name, isFollowed) => {
  await store.startWith(user('u', roleA({ validFrom: SOON, validUntil: LATER })));
  const times = [await reach(SOON)];
  if (isFollowed) await follow(store);
  times.push(await reach(LATER));
  await follow(store);
  const events = await store.readNew();
  expect(events.map(brief)).toEqual(['u active +A by user:u', 'u active -A by user:u']);
  expect(events.map(({ time }) => time)).toEqual(times);
});

test.each([
  ['moved', user('u', roleA({ validUntil: LATER }), 2), []],
  ['removed', user('u', { roleIds: ['a'] }, 2), []],
  ['archived', user('u', DELETE, 2), ['u archived -A by user:u']],
])(
  'a date that a newer message %s makes no event, even if the feed sees that only later',
  async (_name, newer, expected) => {
    await store.startWith(user('u', roleA({ validUntil: SOON })));
    await store.write([newer]);
    await reach(SOON);
    expect(await store.newEvents(PROMPT)).toEqual(expected);
  },
);

test('a date that passes while the write that moves it may not have committed is a loss', async () => {
  await store.startWith(user('u', roleA({ validUntil: SOON })));
  await store.write([user('u', roleA({ validUntil: LATER }), 2)]);
  await reach(SOON);
  expect(await store.newEvents({ commitMs: 3_600_000 })).toEqual(['u active -A +A by user:u']);
});

test('an end that is renewed after it has passed is a loss and then a gain', async () => {
  await store.startWith(user('u', roleA({ validUntil: SOON })));
  await reach(SOON);
  await store.write([user('u', roleA({ validUntil: LATER }), 2)]);
  expect(await store.newEvents()).toEqual(['u active -A by user:u', 'u active +A by user:u']);
});

test("a role's change reaches only those whose grant of it counts", async () => {
  await store.startWith(user('now', roleA({ validUntil: SOON })), user('then', roleA({ validFrom: SOON })));
  await store.write([role('a', { permissionIds: ['B'] }, 2)]);
  expect(await store.newEvents()).toEqual(['now active -A +B by role:a']);
});

test("a date is noted although an import's other users wait, and although its user's event is cautious", async () => {
  await store.startWith();
  await store.write([...range(30).map((n) => user(`x${n}`)), user('u', roleA({ validUntil: SOON }))]);
  const takeTurn = newFollower(store, { bulkUsers: 20, bulkPauseMs: 3_600_000, workPerUser: 0 });
  await takeTurn();
  await reach(SOON);
  await takeTurn();
  expect((await store.readNew()).map(({ userId, lostCount }) => [userId, lostCount])).toEqual([
    ['u', 1],
    ['u', 1],
  ]);
});

test("many grants end at one midnight: users who differ only in a date are not alike, and another's loss goes ahead", async () => {
  const holders = range(100).map((n) => user(`x${n}`, roleA({ validUntil: n % 2 ? SOON : LATER })));
  await store.startWith(...holders, user('v', { roleIds: ['a'] }));
  await reach(SOON);
  const takeTurn = newFollower(store, { usersPerTask: 10 });
  await takeTurn();
  await store.write([user('v', {}, 2)]);
  await store.write([role('a', { permissionIds: ['A', 'B'] }, 2)]);
  await takeTurn();
  expect((await store.readNew()).map(brief).slice(10, 11)).toEqual(['v active -A by user:v']);
  const rest = await store.newEvents({ usersPerTask: 100 });
  expect(rest.filter((it) => it.includes('-A'))).toHaveLength(30);
  expect(rest.filter((it) => it.includes('+B'))).toHaveLength(50);
});
