import { randomUUID } from 'node:crypto';
import { setTimeout as delay } from 'node:timers/promises';
import fc from 'fast-check';
import { readFeed } from '../../src/reader/feed';
import { createDirectory } from '../../src/store/read/directory';
import { addToInbox } from '../../src/store/sync/inbox';
import { writeBatch, writeForWorkflow } from '../../src/store/sync/write-deliveries';
import { writeRole } from '../../src/store/write/write-role';
import { toChange } from '../support/changes';
import { createStore, type Store } from '../support/database';
import { AUTHORITIES, sampleHistory, TARGETS, TYPES } from '../support/histories';
import { account, at, permission, range, role, user } from '../support/messages';
import { createModel, winners } from '../support/model';
import { follow, newFollower, readAll, writeUncommitted } from './support';

const SEED = Number(process.env.SEED ?? 1);
const SEEDS = range(Number(process.env.RUNS ?? 1)).map((n) => 1000 * SEED + n);

const ACCOUNT_IDS = ['a0', 'a1', 'a2'];
/** With these, a turn seldom gets through its users, events are shared, and many are cautious. */
const TIGHT = {
  usersPerTask: 2,
  holdersPerRound: 1,
  eventsPerTurn: 2,
  workPerUser: 150,
  workPerTurn: 100,
  bytesPerEntity: 600,
  bulkUsers: 2,
};

let store: Store;

beforeAll(async () => {
  store = await createStore();
});
beforeEach(() => store.empty());

/** Several random worlds in one random order, dated so that each message replaces the one before it. */
function messagesFor(seed: number) {
  const worlds = range(3).map((n) => sampleHistory({}, {}, 10 * seed + n));
  // These worlds seldom take a sub-account from someone, so the end has some that do.
  const accountRoles = [{ accountId: 'a0', roleId: 'clerk' }];
  const reshuffled = fc.sample(
    fc.noBias(fc.tuple(fc.constantFrom('a1', 'a2'), fc.constantFrom(null, 'a0', 'a0', 'a1'), fc.nat(3))),
    { seed, numRuns: 20 },
  );
  const all = [
    ...worlds.flat(),
    ...[
      permission('READ_X'),
      role('clerk', { permissionIds: ['READ_X'] }),
      account('a0'),
      user('head', { accountRoles }),
    ],
    ...reshuffled.map(([id, parentAccountId, roll]) => account(id, { parentAccountId, active: roll > 0 })),
  ];
  return all.map((message, index) => ({ ...message, _timestamp: at(index) }));
}

/** What the independent model says of each user at one moment. */
function momentOf(messages: object[]) {
  const model = createModel(messages);
  const users = winners(messages).filter((it) => it._class === 'AdminUser' && it._operationType !== 'DELETE');
  const find = (userId: string, tenantId: string | null) =>
    users.find(({ id }) => id === userId && model.tenantOf(id) === tenantId);
  const scopes = [[], ...TYPES.flatMap((type) => TARGETS.map((target) => [{ type, target }]))];
  const authorities = [...AUTHORITIES, 'CREATE_X', 'DELETE_X'];
  return {
    find,
    places: users.map(({ id }) => [id, model.tenantOf(id)]),
    status: (userId, tenantId) => (find(userId, tenantId) ? model.summary(userId).status : 'archived'),
    /** Each single thing that the user is allowed, as text that starts with its authority. */
    allowed: (userId, tenantId, accountIds) =>
      (find(userId, tenantId) ? [undefined, ...accountIds] : []).flatMap((accountId) =>
        authorities.flatMap((authority) =>
          scopes
            .filter((scope) => model.allows(userId, authority, scope, { accountId }))
            .map((scope) => `${authority} ${accountId} ${JSON.stringify(scope)}`),
        ),
      ),
  };
}

/** The events that lead from one moment to another. A loss counts in any account, and a gain where the user has a role. */
function differences(before, after) {
  const places = new Map([...before.places, ...after.places].map((place) => [String(place), place]));
  const beyond = (these, others) =>
    [...new Set(these.filter((it) => !others.includes(it)).map((it) => it.split(' ')[0]))].sort();
  return [...places.values()].flatMap(([userId, tenantId]) => {
    const accountIds = accountsOf(before.find(userId, tenantId), after.find(userId, tenantId));
    const allowedIn = (ids, ...moments) => moments.map((moment) => moment.allowed(userId, tenantId, ids));
    const event = {
      userId,
      tenantId,
      status: after.status(userId, tenantId),
      lost: beyond(...allowedIn(ACCOUNT_IDS, before, after)),
      gained: beyond(...allowedIn(accountIds, after, before)),
    };
    const isSame = event.lost.length + event.gained.length === 0 && before.status(userId, tenantId) === event.status;
    return isSame ? [] : [event];
  });
}

const accountsOf = (...users) => users.flatMap((it) => it?.accountRoles?.map(({ accountId }) => accountId) ?? []);

test.each(SEEDS)("one writer's events are exactly the model's, wherever the rounds end (seed %i)", async (seed) => {
  const messages = messagesFor(seed);
  const rolls = fc.sample(fc.noBias(fc.nat(59)), { seed, numRuns: messages.length });
  const expected = [];
  const takeTurn = newFollower(store, { usersPerTask: 2 });
  let before = momentOf([]);
  for (let done = 0; done < messages.length; ) {
    const batch = messages.slice(done, done + 1 + (rolls[done] % 3));
    await store.write(batch);
    if (rolls[done] < 10) await takeTurn();
    done += batch.length;
    const after = momentOf(messages.slice(0, done));
    expected.push(...differences(before, after));
    before = after;
  }
  await follow(store);

  const byUser = (events) =>
    events
      .map(({ userId, tenantId, status, lost, gained }) => ({ userId, tenantId, status, lost, gained }))
      .sort((a, b) => a.userId.localeCompare(b.userId));
  expect(expected.filter(({ lost }) => lost.length > 0).length).toBeGreaterThan(3);
  expect(byUser((await readAll(store)).items)).toEqual(byUser(expected));
});

test.each(
  SEEDS.flatMap((seed) => [
    [seed, 'usual', {}],
    [seed, 'tight', TIGHT],
  ]),
)(
  'with writers on every path, a reader misses no loss and sees nothing twice (seed %i, %s limits)',
  async (seed, _name, limits) => {
    const { db } = store;
    const directory = createDirectory(db);
    const toDelivery = (message) => ({ ...toChange(message), receivedAt: Date.now(), messages: 1, conflicts: 0 });

    // Moments are noted one at a time, each with the length that the feed had before it.
    const moments = [];
    let noting = Promise.resolve();
    const noteMoment = () => {
      noting = noting.then(async () => {
        const [{ count }] = await db.query('select count(*)::int from privsync.events');
        moments.push({ count, lines: await store.export() });
      });
      return noting;
    };

    const paths = {
      import: (message) => store.write([message]),
      workflow: (message) => writeForWorkflow(db, toDelivery(message)),
      async batch(message) {
        await addToInbox(db, { deliveries: [toDelivery(message)] });
        for (const isCatalog of [true, false]) await writeBatch(db, isCatalog);
      },
      async lateCommit(message) {
        const commit = await writeUncommitted(store, [message]);
        for (const _turn of range(3)) await noteMoment();
        await commit();
      },
      // The API's writes are dated by the clock and would outrank every later message, so they keep to one role.
      async api(message) {
        const role = { name: 'r4', permissionIds: message.permissionIds?.filter((id) => id !== 'never') };
        const write = {
          operation: 'update',
          id: 'r4',
          role,
          newId: randomUUID(),
          writer: 'operator',
          context: { tenantId: null },
        };
        await writeRole(directory, async () => write, { dryRun: false }).catch((error) => {
          if (!/^ROLE_/.test(error.code)) throw error;
        });
        await store.write([message]);
      },
    };

    const left = messagesFor(seed);
    const writing = Promise.all(
      Object.values(paths).map(async (write) => {
        while (left.length > 0) await write(left.shift()).then(noteMoment);
      }),
    );
    const following = Promise.all(
      [40, 150].map(async (pauseMs) => {
        for (const takeTurn = newFollower(store, limits); left.length > 0; await delay(pauseMs)) await takeTurn();
      }),
    );
    const seen = [];
    let cursor;
    while (left.length > 0) {
      const page = await readFeed(db, { cursor, limit: 1, wait: 0.1 });
      seen.push(...page.items);
      cursor = page.nextCursor;
    }
    await Promise.all([writing, following]);
    await follow(store, limits);
    seen.push(...(await readAll(store, { cursor, limit: 1 })).items);

    expect(seen).toEqual((await readAll(store)).items);
    expect(new Set(seen.map(({ id }) => id)).size).toBe(seen.length);

    const worlds = moments.map(({ lines }) =>
      momentOf(
        lines
          .split('\n')
          .filter(Boolean)
          .map((line) => JSON.parse(line)),
      ),
    );
    const losses = worlds
      .slice(1)
      .flatMap((after, index) =>
        differences(worlds[index], after).flatMap(({ userId, tenantId, lost }) =>
          lost.map((authority) => ({ userId, tenantId, authority, since: moments[index].count })),
        ),
      );
    const isTold = ({ userId, tenantId, authority, since }) =>
      seen
        .slice(since)
        .some(
          (it) =>
            it.userId === userId &&
            it.tenantId === tenantId &&
            (it.approximate ? it.lostCount > 0 : it.lost.includes(authority)),
        );
    if (limits === TIGHT)
      expect(seen.filter(({ approximate }) => approximate).length).toBeGreaterThan(seen.length / 10);
    expect(store.warnings).toEqual([]);
    expect(losses.length).toBeGreaterThan(3);
    expect(losses.filter((loss) => !isTold(loss))).toEqual([]);
  },
);
