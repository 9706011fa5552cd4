import assert from 'node:assert';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { text } from 'node:stream/consumers';
import { Webhook } from 'standardwebhooks';
import { createFollower } from '../../src/store/feed/follower';
import { readChanges } from '../../src/store/feed/read-changes';
import { createDirectory } from '../../src/store/read/directory';
import { modeFor, writeChanges } from '../../src/store/write/write-changes';
import { toChange } from '../support/changes';
import { onCleanUp } from '../support/cleanup';
import type { Store } from '../support/database';

/** Every event after the cursor, and the cursor after them. */
export async function readAll({ db }: Store, options: object = {}) {
  const items = [];
  for (let { cursor } = options; ; ) {
    const page = await readChanges(db, { limit: 1000, ...options, cursor });
    if (page.items.length === 0) return { items, cursor: page.nextCursor };
    items.push(...page.items);
    cursor = page.nextCursor;
  }
}

export const newFollower = ({ db }: Store) => createFollower(db, createDirectory(db));

/** Does what the workflow would, until nothing is queued. */
export async function follow(store: Store) {
  while ((await newFollower(store).advance()) !== 'idle');
}

/** Writes the messages in a transaction, and gives the function that commits it. */
export async function writeUncommitted({ db }: Store, messages: object[]) {
  const changes = messages.map(toChange);
  const tx = await db.begin(modeFor(changes));
  onCleanUp(tx.release);
  await writeChanges(tx, changes);
  return () => tx.commit().finally(tx.release);
}

export const createSecret = () => `whsec_${randomBytes(32).toString('base64')}`;

/** A webhook's receiver on loopback. It checks each post with each secret, as the reference library does. */
export async function startReceiver(secrets = [createSecret()]) {
  const posts = [];
  const receiver = {
    posts,
    /** Gives the status to answer with, or nothing to hang up. */
    answer: (): number | undefined => 204,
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
    const post = { path: request.url, id: request.headers['webhook-id'], body, status: receiver.answer() };
    try {
      for (const secret of secrets) new Webhook(secret).verify(body, request.headers);
    } catch (error) {
      post.error = error.message;
    }
    posts.push(post);
    if (post.status) response.writeHead(post.status, { location: '/elsewhere' }).end();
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
