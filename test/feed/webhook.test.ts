import { attemptPost } from '../../activities/webhook';
import { readWebhookSettings } from '../../src/settings/webhook';
import { keepWebhookInUse, readDueWebhook } from '../../src/store/feed/webhook';
import { findDueWork } from '../../src/store/sync/due-work';
import { eventually } from '../support/eventually';
import { permission, range, user } from '../support/messages';
import { createFollowedStore, type FollowedStore, follow, postNext, startReceiver } from './support';

let store: FollowedStore;
let receiver: Awaited<ReturnType<typeof startReceiver>>;

beforeAll(async () => {
  store = await createFollowedStore();
});
beforeEach(async () => {
  receiver = await startReceiver();
  await store.startWith(user('u', { roleIds: ['a'] }));
  await keepWebhookInUse(store.db);
});

const post = (limits = {}, env = {}) => postNext(store, { ...receiver.env, ...env }, limits);

async function postAll(limits?: object, env?: object) {
  for (let result; result !== 'idle'; ) {
    result = await post(limits, env);
    expect(['more', 'idle']).toContain(result);
  }
}

const write = (messages: object[]) => store.write(messages).then(() => follow(store));
const sizes = () => receiver.posts.map(({ body }) => JSON.parse(body).data.items.length);

/** New users who each hold 20 authorities, whose names are this long. */
function writeUsers(count: number, nameLength: number, letter = 'P') {
  const permissionIds = range(20).map((n) => `P${n}`);
  return write([
    ...permissionIds.map((id) => permission(id, { name: id.padEnd(nameLength, letter) })),
    ...range(count).map((n) => user(`x${n}`, { permissionIds })),
  ]);
}

function expectEachIdOnce() {
  expect(new Set(receiver.posts.map(({ id }) => id)).size).toBe(receiver.posts.length);
}

test('a post is at most 64 KB', async () => {
  await writeUsers(100, 50);
  await postAll();
  expect(Math.max(...receiver.posts.map(({ body }) => Buffer.byteLength(body)))).toBeLessThanOrEqual(64_000);
  expect(receiver.events()).toEqual(await store.readNew());
});

test('an event that is too large alone goes with its counts and empty lists', async () => {
  await writeUsers(1, 1000, '\u0001');
  await postAll();
  const [event] = await store.readNew();
  expect(event.gained).toHaveLength(20);
  expect(receiver.events()).toEqual([{ ...event, gained: [], causes: [] }]);
});

test('after a 413 a post is split under new ids, and later ones stay small', async () => {
  await writeUsers(40, 10);
  receiver.answer = (body) => (JSON.parse(body).data.items.length > 12 ? 413 : 204);
  await postAll();
  expect(sizes()).toEqual([40, 20, 10, 11, 12, 7]);
  expectEachIdOnce();
  expect(receiver.events()).toEqual(await store.readNew());
});

test('after a 413 for one event it loses its lists, and if that is refused too, it is kept', async () => {
  await writeUsers(1, 100);
  receiver.answer = () => 413;
  expect([await post(), await post()]).toMatchObject(['more', 'The receiver answered 413.']);
  expectEachIdOnce();
  receiver.answer = (body) => (body.length > 1000 ? 413 : 204);
  await postAll();
  expect(receiver.events()).toMatchObject([{ userId: 'x0', gained: [], gainedCount: 20 }]);
});

test('after a time-out a post is split under new ids, but one event keeps its id and its lists', async () => {
  await writeUsers(2, 10);
  receiver.answer = () => 'never';
  const impatient = { postTimeoutMs: 50 };
  expect([await post(impatient), await post(impatient)]).toMatchObject(['more', expect.stringContaining('no answer')]);
  receiver.answer = (body) => (JSON.parse(body).data.items.length > 1 ? 'never' : 204);
  await postAll();
  const events = await store.readNew();
  expect(receiver.events()).toEqual(events);
  expect(receiver.posts.at(-1).id).toBe(`msg_${events[1].id}_1`);
});

test.each([
  ['120', 120],
  ['86400', 300],
  ['Fri, 01 Jan 2100 00:00:00 GMT', 300],
  ['Thu, 01 Jan 2015 00:00:00 GMT', 0],
  ['0', 0],
  ['soon', 0],
])('Retry-After: %s asks for a pause of %s s', async (header, seconds) => {
  await write([user('v')]);
  Object.assign(receiver, { answer: () => 429, headers: { 'retry-after': header } });
  const now = async () => (await store.db.query('select now()'))[0].now.getTime();
  const before = await now();
  expect(await post()).toBe('The receiver answered 429.');
  const [{ until }] = await store.db.query('select paused_until as until from privsync.webhook');
  expect(until - 1000 * seconds).toBeGreaterThanOrEqual(before);
  expect(until - 1000 * seconds).toBeLessThanOrEqual(await now());
  expect(await post()).toBe(seconds > 0 ? 'idle' : 'The receiver answered 429.');
});

test('of several workers one makes a post, and the others leave it until its time is up', async () => {
  await write([user('v')]);
  let answer;
  receiver.answer = () => new Promise((resolve) => (answer = resolve));
  let ended = 0;
  const attempts = range(5).map(() => post().finally(() => ended++));
  await eventually(() => expect([ended, typeof answer]).toEqual([4, 'function']));
  await write([user('w')]);
  expect(await post()).toBe('idle');
  expect(await findDueWork(store.db)).toMatchObject({ post: false, failedPost: false });

  await store.db.query("update privsync.webhook set paused_until = paused_until - interval '16 s'");
  expect(await findDueWork(store.db)).toMatchObject({ post: false, failedPost: true });
  receiver.answer = () => 204;
  answer(204);
  await Promise.all(attempts);
  await postAll();
  expect(sizes()).toEqual([1, 1]);
});

test.each([
  ['the workflow has not retried it in time', "now() - interval '36 s'"],
  ['the clock has been put back', "now() + interval '1 day'"],
])('one of the workers retries a post if %s', async (_name, pausedUntil) => {
  await write([user('v')]);
  receiver.answer = () => 500;
  await post();
  expect(await findDueWork(store.db)).toMatchObject({ post: false, failedPost: true });
  await store.db.query(`update privsync.webhook set paused_until = ${pausedUntil}`);
  expect(await findDueWork(store.db)).toMatchObject({ post: true, failedPost: false });

  const stored = await readDueWebhook(store.db);
  const attempt = () => attemptPost({ db: store.db, log: console }, readWebhookSettings(receiver.env), stored);
  let answer;
  receiver.answer = () => new Promise((resolve) => (answer = resolve));
  const first = attempt();
  await eventually(() => expect(answer).toBeDefined());
  receiver.answer = () => 204;
  await attempt();
  answer(204);
  await first;
  expect(receiver.posts.map(({ status }) => status)).toEqual([500, 204]);
});

test('a worker that stops during a post leaves it to the next, and reports no failure', async () => {
  await write([user('v')]);
  const stopping = new AbortController();
  receiver.answer = () => stopping.abort() ?? 'never';
  const settings = readWebhookSettings(receiver.env);
  await attemptPost({ db: store.db, log: console }, settings, await readDueWebhook(store.db), stopping.signal);
  expect(await readDueWebhook(store.db)).toMatchObject({ awaitsWorkflow: false, lastFailure: null });
  receiver.answer = () => 204;
  await postAll();
  expect(receiver.posts.map(({ id }) => id)).toEqual([receiver.posts[0].id, receiver.posts[0].id]);
});

test('with PRIVSYNC_WEBHOOK_EVENTS=losses, a revocation behind an import is the first and only post', async () => {
  await writeUsers(300, 10);
  await write([user('u', {}, 2)]);
  await write([user('later')]);
  await postAll({}, { PRIVSYNC_WEBHOOK_EVENTS: 'losses' });
  await write([user('last')]);
  await postAll({}, { PRIVSYNC_WEBHOOK_EVENTS: 'losses' });
  expect(sizes()).toEqual([1]);
  expect(receiver.events()).toMatchObject([{ userId: 'u', lost: ['A'] }]);
  expect(() => readWebhookSettings({ ...receiver.env, PRIVSYNC_WEBHOOK_EVENTS: 'loss' })).toThrow(
    'PRIVSYNC_WEBHOOK_EVENTS must be all or losses',
  );
});
