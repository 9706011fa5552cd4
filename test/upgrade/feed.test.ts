import { dirname, join } from 'node:path';
import { migrate } from '../../src/store/database/migrate';
import { brief, follow, postNext, readAll, startReceiver } from '../feed/support';
import { toChange } from '../support/changes';
import { onCleanUp } from '../support/cleanup';
import { createDatabase, openStore } from '../support/database';
import { permission, range, role, user } from '../support/messages';
import { nativeRequire } from '../support/native';
import { findRelease } from '../support/release';

const HOLDERS = 1200;
const LONG_IDS = range(20).map((n) => `P${n}`.padEnd(50, 'x'));

let release;

beforeAll(async () => {
  release = await findRelease(2);
}, 600_000);

/** A database that the release's own code writes, step by step as its worker would. */
async function openReleased() {
  const load = (path: string) => nativeRequire(join(dirname(release.library), path));
  const url = await createDatabase();
  const db = load('store/database/database').openDatabase(url);
  const reader = nativeRequire(release.library).createReader({ databaseUrl: url });
  onCleanUp(() => Promise.all([db.close(), reader.close()]));
  await load('store/database/migrate').migrate(db, url);
  const follower = load('store/feed/follower').createFollower(db, load('store/read/directory').createDirectory(db));
  const webhook = load('store/feed/webhook');
  await webhook.keepWebhookInUse(db);
  const store = openStore(url);
  return {
    store,
    reader,
    follower,
    write: (messages: object[]) => load('store/write/apply-changes').applyChanges(db, messages.map(toChange)),
    follow: async () => {
      while ((await follower.advance()) !== 'idle');
    },
    beginPost: () => webhook.takeWebhookBatch(db),
    finishPost: (post: object) => webhook.markDelivered(db, post),
    upgrade: () => migrate(store.db, url),
  };
}

async function postAll({ db }) {
  const receiver = await startReceiver();
  while ((await postNext({ db }, receiver.env)) === 'more');
  return receiver;
}

test('cursors, events, an open round, queued writes and a post in hand all carry over', async () => {
  const { store, reader, follower, write, ...released } = await openReleased();
  const holders = range(HOLDERS).map((n) => user(`x${n}`, { roleIds: ['a'] }));
  await write([permission('A'), permission('B'), role('a', { permissionIds: ['A'] }), ...holders]);
  await released.follow();
  const { nextCursor: cursor } = await reader.changes({ cursor: 'now' });
  await released.finishPost(await released.beginPost());
  const inHand = await released.beginPost();

  await write([role('a', {}, 2)]);
  // The round stops after its first 500 users, as when its worker is killed.
  let looks = 0;
  await follower.advance({
    get aborted() {
      return looks++ > 0;
    },
  });
  const { items: told } = await reader.changes({ cursor, limit: 1000 });
  expect(told).toHaveLength(500);
  // The first has been told of the role's loss, and the second has not.
  await write(['x0', 'x999'].map((id) => user(id, { permissionIds: ['B'] }, 2)));
  await write([user('new', { roleIds: ['a'] })]);
  await write([permission('B', { name: 'C' }, 2)]);

  await released.upgrade();
  await follow(store);

  const { items } = await readAll(store, { cursor });
  expect(items.slice(0, 500)).toEqual(told);
  const ofChanged = (id: string) => [`${id} active +B by user:${id}`, `${id} active -B +C by permission:B`];
  expect(items.map(brief).sort()).toEqual(
    [
      ...holders.map(({ id }) => `${id} active -A by role:a`),
      ...['x0', 'x999'].flatMap(ofChanged),
      'new active by user:new',
    ].sort(),
  );
  expect((await readAll(store, { only: 'losses' })).items).toEqual(items.filter(({ lostCount }) => lostCount > 0));
  expect((await reader.changes({ cursor, limit: 1000 })).items).toEqual(items.slice(0, 1000));

  const receiver = await postAll(store);
  expect(receiver.events()).toEqual((await readAll(store)).items.slice(100));
  expect(receiver.posts[0].id).toBe(`msg_${inHand.items.at(-1).id}`);
  expect(JSON.parse(receiver.posts[0].body).data.items).toEqual(inHand.items);
});

test('a post in hand that is over 64 KB is split, under new ids', async () => {
  const { store, write, ...released } = await openReleased();
  await write([
    ...LONG_IDS.map((id) => permission(id)),
    ...range(100).map((n) => user(`x${n}`, { permissionIds: LONG_IDS })),
  ]);
  await released.follow();
  const { items } = await released.beginPost();
  await released.upgrade();

  const receiver = await postAll(store);
  expect(receiver.events()).toEqual(items);
  expect(receiver.posts.length).toBeGreaterThan(1);
  expect(receiver.posts.map(({ id }) => id)).not.toContain(`msg_${items.at(-1).id}`);
});
