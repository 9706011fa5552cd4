import assert from 'node:assert';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as delay } from 'node:timers/promises';
import { tempFolder } from '../test/support/cleanup';
import { eventually } from '../test/support/eventually';
import { permission, range, role, toLines, user } from '../test/support/messages';
import type { Stack } from '../test/support/stack';
import { commandRate, seedCatalog } from './bulk';
import type { Data } from './data';
import { alternate, median, rateOf, report } from './measure';
import { revokeDuring } from './revocations';

const HOLDERS = 50_000;

const BYTES_OF_AN_EVENT = "select pg_total_relation_size('privsync.events') / count(*) as bytes from privsync.events";

const readPage = async ({ api }: Stack, cursor: string, wait = 0) =>
  (await api.get(`/v1/changes?${new URLSearchParams({ cursor, wait, limit: 1000 })}`)).body;

/** The end of the feed, once all that is in force is in it. */
async function settledCursor(stack: Stack) {
  await eventually(
    async () => assert.deepEqual(await stack.store.db.query('select from privsync.feed_queue'), []),
    600_000,
  );
  return (await readPage(stack, 'now')).nextCursor;
}

/** Each write finds the follower's workflow ended, which is the slowest case. */
async function idleDelays(stack: Stack) {
  const delays = [];
  for (const n of range(15)) {
    const cursor = await settledCursor(stack);
    await stack.workflow('feed').result();
    await delay(14 * n);
    const waiting = readPage(stack, cursor, 30);
    await stack.store.write([user(`idle${n}`)]);
    const start = performance.now();
    assert.equal((await waiting).items.length, 1);
    delays.push(Math.round(performance.now() - start));
  }
  return `An event after its write, when idle, of ${delays.length}: median ${median(delays)} ms (target 1000), longest ${Math.max(...delays)} ms.`;
}

export async function feed(stack: Stack, data: Data, rounds: number) {
  const lines = [await idleDelays(stack)];
  // Each holder also has the roles of a real user, so their privileges differ.
  const holders = range(HOLDERS).map((n) => data.nthUser(n));
  const file = join(tempFolder(), 'holders.jsonl');
  writeFileSync(file, toLines(holders.map((it) => ({ ...it, roleIds: [...it.roleIds, 'everyone'] }))));

  async function importRate() {
    await seedCatalog(stack, data);
    await stack.store.write([permission('SHARED'), role('everyone', { permissionIds: ['SHARED'] })]);
    return commandRate(stack, HOLDERS, ['import', file]);
  }

  async function readLosses(first: string) {
    const losers = new Set();
    for (let cursor = first; losers.size < HOLDERS; ) {
      const { items, nextCursor } = await readPage(stack, cursor, 30);
      for (const { userId, lost } of items) if (lost.includes('SHARED')) losers.add(userId);
      cursor = nextCursor;
    }
  }
  const takeAway = (cursor: string) => stack.api.send(role('everyone', {}, 2)).then(() => readLosses(cursor));
  const lossRate = () => settledCursor(stack).then((cursor) => rateOf(HOLDERS, () => takeAway(cursor)));

  const [baseline, rates] = await alternate(rounds, importRate, lossRate);
  report(
    'A role of 50,000 users loses a permission, until a reader has every event',
    'their import',
    rates,
    baseline,
    1 / 4,
  );

  const [{ bytes }] = await stack.store.db.query({ text: BYTES_OF_AN_EVENT, timeoutMs: 600_000 });
  lines.push(`An event takes ${bytes} bytes, with its indexes.`);

  await importRate();
  const HTTP = (messages: object[]) => stack.api.post('/v1/messages', toLines(messages));
  const losing = takeAway(await settledCursor(stack));
  lines.push(await revokeDuring('while those events are worked out', stack, data, { HTTP }, losing));
  return lines.join('\n');
}
