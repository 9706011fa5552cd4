import assert from 'node:assert';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { text } from 'node:stream/consumers';
import { Webhook } from 'standardwebhooks';
import { attemptPost } from '../../activities/webhook';
import { FEED_LIMITS } from '../../src/feed/limits';
import { readFeed } from '../../src/reader/feed';
import { createFollower } from '../../src/services/follower';
import { readWebhookSettings } from '../../src/settings/webhook';
import { readDueWebhook } from '../../src/store/feed/webhook';
import { createDirectory } from '../../src/store/read/directory';
import { findDueWork } from '../../src/store/sync/due-work';
import { modeFor, writeChanges } from '../../src/store/write/write-changes';
import { toChange } from '../support/changes';
import { onCleanUp } from '../support/cleanup';
import { createStore, type Store } from '../support/database';
import { permission, role } from '../support/messages';

/** Every event after the cursor, and the cursor after them. */
export async function readAll({ db }: Store, options: object = {}) {
  const items = [];
  for (let { cursor } = options; ; ) {
    const page = await readFeed(db, { limit: 1000, ...options, cursor });
    if (page.items.length === 0) return { items, cursor: page.nextCursor };
    items.push(...page.items);
    cursor = page.nextCursor;
  }
}

/** Gives the function that takes a turn. Unless a test says otherwise, new users do not wait for an import to end. */
export const newFollower = ({ db, warnings }: Pick<Store, 'db' | 'warnings'>, limits: object = {}) =>
  createFollower(
    { db, directory: createDirectory(db), log: { warn: (fields) => warnings.push(fields) } },
    { ...FEED_LIMITS, bulkPauseMs: 0, ...limits },
  );

/** Does what a worker would, until nothing is left. */
export async function follow(store: Pick<Store, 'db' | 'warnings'>, limits?: object) {
  const takeTurn = newFollower(store, limits);
  while ((await findDueWork(store.db)).feed) await takeTurn();
}

/** An event in one line: `u@acme active -LOST +GAINED by role:r`. Each `?` is one that is counted but not named. */
export const brief = ({ userId, tenantId, status, causes, approximate, ...event }) =>
  [
    tenantId ? `${userId}@${tenantId}` : userId,
    status,
    ...Array.from({ length: event.lostCount }, (_, index) => `-${event.lost[index] ?? '?'}`),
    ...Array.from({ length: event.gainedCount }, (_, index) => `+${event.gained[index] ?? '?'}`),
    approximate ? 'approximately by' : 'by',
    ...causes.map(({ kind, id }) => `${kind}:${id}`),
  ].join(' ');

/** A store, and a reader who follows its feed. */
export async function createFollowedStore() {
  const store = await createStore();
  const feed = {
    ...store,
    cursor: '',
    /** Begins afresh with the permissions A and B, the role `a` that has A, and these messages, all of them told. */
    async startWith(...messages: object[]) {
      await store.empty();
      await store.write([permission('A'), permission('B'), role('a', { permissionIds: ['A'] }), ...messages]);
      await follow(store);
      feed.cursor = (await readFeed(store.db, { cursor: 'now' })).nextCursor;
    },
    async readNew() {
      const { items, cursor } = await readAll(store, { cursor: feed.cursor });
      feed.cursor = cursor;
      return items;
    },
    /** Follows to the end, and gives the new events in brief. */
    async newEvents(limits?: object) {
      await follow(store, limits);
      return (await feed.readNew()).map(brief);
    },
  };
  return feed;
}

export type FollowedStore = Awaited<ReturnType<typeof createFollowedStore>>;

/** Writes the messages in a transaction, and gives the function that commits it. */
export async function writeUncommitted({ db }: Store, messages: object[]) {
  const changes = messages.map(toChange);
  const tx = await db.begin(modeFor(changes));
  onCleanUp(tx.release);
  await writeChanges(tx, changes);
  return () => tx.commit().finally(tx.release);
}

/** Gives `idle` if no post is due, the failure if this post must be made again, and otherwise `more`. */
export async function postNext({ db }: Pick<Store, 'db'>, env: object, limits: object = {}) {
  const stored = await readDueWebhook(db);
  if (!stored) return 'idle';
  const deps = { db, log: { warn() {} } };
  return (
    (await attemptPost(deps, readWebhookSettings(env), stored, undefined, { ...FEED_LIMITS, ...limits })) ?? 'more'
  );
}

export const createSecret = () => `whsec_${randomBytes(32).toString('base64')}`;

/** A webhook's receiver on loopback. It checks each post with each secret, as the reference library does. */
export async function startReceiver(secrets = [createSecret()]) {
  const posts = [];
  const receiver = {
    posts,
    /** Gives the status to answer with, `never` to stay silent, or nothing to hang up. */
    answer: (_body: string): number | 'never' | undefined => 204,
    headers: {},
    /** The events of the posts that were answered with success, each once. */
    events() {
      assert.deepEqual(
        posts.flatMap(({ error }) => error ?? []),
        [],
      );
      const items = posts.filter(({ status }) => status < 300).flatMap(({ body }) => JSON.parse(body).data.items);
      return [...new Map(items.map((event) => [event.id, event])).values()];
    },
    env: {},
  };
  const server = createServer(async (request, response) => {
    const body = await text(request).catch(() => undefined);
    if (body === undefined) return;
    const post = { path: request.url, id: request.headers['webhook-id'], body, status: await receiver.answer(body) };
    try {
      for (const secret of secrets) new Webhook(secret).verify(body, request.headers);
    } catch (error) {
      post.error = error.message;
    }
    posts.push(post);
    if (post.status === 'never') return;
    if (post.status) response.writeHead(post.status, { location: '/elsewhere', ...receiver.headers }).end();
    else request.socket.destroy();
  }).listen(0, '127.0.0.1');
  await once(server, 'listening');
  onCleanUp(() => server.close().closeAllConnections());
  receiver.env = {
    PRIVSYNC_WEBHOOK_URL: `http://127.0.0.1:${server.address().port}/hook?token=hunter2`,
    PRIVSYNC_WEBHOOK_SECRET: secrets.join(' '),
  };
  return receiver;
}
