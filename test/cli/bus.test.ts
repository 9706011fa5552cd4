import { Writable } from 'node:stream';
import { takeMessages } from '../../src/intake/bus';
import { createLogger } from '../../src/observability/log';
import { openResources } from '../../src/services/resources';
import { readSettings } from '../../src/settings/settings';
import { storeDeadLetter } from '../../src/store/write/dead-letters';
import { onCleanUp } from '../support/cleanup';
import { eventually } from '../support/eventually';
import { readInput } from '../support/inputs';
import { at, DELETE, range, toBatch, toText, user } from '../support/messages';
import { type Stack, startStack } from '../support/stack';

// The consumer is strict and the API is not, so a retry is what an operator does after correcting a setting.
let stack: Stack;
let consumer;
let logged = '';
beforeAll(async () => {
  stack = await startStack({ PRIVSYNC_MAX_CLOCK_SKEW_SECONDS: '1000000000' });
  const output = new Writable({
    write(line, _encoding, done) {
      logged += line;
      done();
    },
  });
  const settings = readSettings({ ...stack.env, PRIVSYNC_STRICT: 'true', PRIVSYNC_MAX_CLOCK_SKEW_SECONDS: '300' });
  consumer = openResources(settings, createLogger('info', output));
  onCleanUp(consumer.stop);
});
beforeEach(() => stack.store.db.query('delete from privsync.dead_letters'));

function take(...messages: unknown[]) {
  const records = messages.map((it) =>
    Buffer.isBuffer(it)
      ? { bytes: it, origin: 'test', headers: { springBatchFormat: 'lengthHeader4' } }
      : { bytes: Buffer.from(toText(it)), origin: 'test' },
  );
  return takeMessages(consumer, records, new AbortController().signal);
}
const stored = async (id: string) => (await stack.api.get(`/v1/users/${id}`)).body;
const becomes = (id: string, expected: object) =>
  eventually(async () => expect(await stored(id)).toMatchObject(expected));
const letters = async () => (await stack.api.get('/v1/dead-letters')).body.items;
const written = () =>
  eventually(async () => expect(await stack.store.db.query('select from privsync.inbox')).toEqual([]));
const retry = async () => expect(await stack.cli(['dead-letters', 'retry'])).toMatchObject({ status: 0 });

test('a lock beats an update of its own time and keeps the tenant, and a successful retry undoes it for good', async () => {
  const unreadable = user('ada', { active: true, tenantId: 'acme', name: 'New', born: 1 }, 5);
  await take(user('ada', { active: true, name: 'Old' }, 5), unreadable);
  await becomes('ada', { locked: true, tenantId: 'acme', name: null });
  await retry();
  await becomes('ada', { locked: false, name: 'New', version: expect.stringContaining('05.000000001Z') });
  expect(await letters()).toEqual([]);
  await take(unreadable);
  await written();
  expect((await stored('ada')).locked).toBe(false);
});

test.each([
  ['a delete of its own time', user('deleted', DELETE, 5), { archived: true }],
  ['a newer message', user('newer', { active: false }, 6), { active: false }],
])('a retry does not undo %s', async (_name, message, expected) => {
  await take(message, user(message.id, { active: true, born: 1 }, 5));
  await becomes(message.id, expected);
  await retry();
  await written();
  expect(await stored(message.id)).toMatchObject(expected);
});

test('a delete that is dated ahead locks its user as of its first arrival, until a newer message or a retry', async () => {
  const ahead = user('early', { ...DELETE, _timestamp: Date.now() + 3_600_000 });
  await take(user('early', { active: true }), ahead);
  const [{ receivedAt }] = await letters();
  await becomes('early', { locked: true, version: expect.stringContaining(receivedAt.slice(0, -1)) });
  await take(user('early', { active: true, _timestamp: Date.parse(receivedAt) + 1 }), ahead);
  await written();
  await becomes('early', { locked: false });
  await retry();
  await becomes('early', { archived: true });
});

test('only the bad message of a batch is a dead letter', async () => {
  const bad = user('batch-bad', { active: 'perhaps' });
  await take(toBatch([user('batch-a', { active: false }), bad, user('batch-b', { active: true })]));
  await Promise.all([
    becomes('batch-a', { active: false }),
    becomes('batch-bad', { locked: true }),
    becomes('batch-b', { locked: false }),
  ]);
  expect(await letters()).toMatchObject([{ preview: toText(bad) }]);
});

test('a whole batch that privsync 0.1 kept as a dead letter can be retried', async () => {
  const cause = { code: 'INVALID_ENCODING', field: null, message: 'The message holds NUL bytes' };
  await storeDeadLetter(stack.store.db, { bytes: readInput('rabbit-batch.bin', 'wire'), origin: 'test', cause });
  await retry();
  await Promise.all(range(3).map((n) => becomes(`r-batch-${n}`, { active: false })));
  expect(await letters()).toEqual([]);
});

test('an unread key is logged once and counted, within bounds and without its value', async () => {
  const role = (fields: object) => ({
    _class: 'AdminRole',
    _operationType: 'UPDATE',
    _timestamp: at(1),
    id: 'r',
    ...fields,
  });
  await take(role({ colour: 'secret' }), role({ colour: 'secret-too', 'a\x9b31m\u202eb': 1 }));
  await take(...range(5).map((batch) => role(Object.fromEntries(range(100).map((n) => [`key${batch}x${n}`, 1])))));
  const keys = logged
    .trim()
    .split('\n')
    .flatMap((line) => JSON.parse(line).key ?? []);
  expect([keys.filter((key) => key === 'colour'), keys.length]).toEqual([['colour'], 201]);
  const metrics = await consumer.metrics.registry.metrics();
  expect(metrics).toContain('privsync_unread_keys_total{key="colour"} 2');
  expect(logged).toContain('a\\u009b31m\\u202eb');
  expect(logged + metrics).not.toMatch(/secret|[\x9b\u202e]/);
});
