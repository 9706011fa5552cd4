import assert from 'node:assert';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as delay } from 'node:timers/promises';
import { findDueWork } from '../src/store/sync/due-work';
import { tempFolder } from '../test/support/cleanup';
import { eventually } from '../test/support/eventually';
import { permission, range, role, toLines, user } from '../test/support/messages';
import type { Stack } from '../test/support/stack';
import { commandRate, seedCatalog } from './bulk';
import type { Data } from './data';
import { alternate, median, rateOf, report } from './measure';
import { revokeDuring } from './revocations';

export const HOLDERS = 50_000;

const BYTES_OF_AN_EVENT = "select pg_total_relation_size('privsync.events') / count(*) as bytes from privsync.events";

export const readPage = async ({ api }: Stack, cursor: string, wait = 0, filters = {}) =>
  (await api.get(`/v1/changes?${new URLSearchParams({ cursor, wait, limit: 1000, ...filters })}`)).body;

/** The end of the feed, once all that is in force is in it. */
export async function settledCursor(stack: Stack) {
  await eventually(async () => assert(!(await findDueWork(stack.store.db)).feed), 600_000);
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

export function writeFile(messages: object[]) {
  const file = join(tempFolder(), 'users.jsonl');
  writeFileSync(file, toLines(messages));
  return file;
}

/** Resolves once so many users have lost the authority since the cursor. */
export async function readLosses(stack: Stack, first: string, authority: string, count: number) {
  const losers = new Set();
  for (let cursor = first; losers.size < count; ) {
    const { items, nextCursor } = await readPage(stack, cursor, 30, { only: 'losses' });
    for (const { userId, lost } of items) if (lost.includes(authority)) losers.add(userId);
    cursor = nextCursor;
  }
}

export async function feed(stack: Stack, data: Data, rounds: number) {
  const lines = [await idleDelays(stack)];
  // Each holder also has the roles of a real user, so their privileges differ.
  const holders = range(HOLDERS).map((n) => data.nthUser(n));
  const file = writeFile(holders.map((it) => ({ ...it, roleIds: [...it.roleIds, 'everyone'] })));

  async function importRate() {
    await seedCatalog(stack, data);
    await stack.store.write([permission('SHARED'), role('everyone', { permissionIds: ['SHARED'] })]);
    return commandRate(stack, HOLDERS, ['import', file]);
  }

  const takeAway = (cursor: string) =>
    stack.api.send(role('everyone', {}, 2)).then(() => readLosses(stack, cursor, 'SHARED', HOLDERS));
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
