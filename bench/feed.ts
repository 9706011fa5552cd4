import assert from 'node:assert';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { findDueWork } from '../src/store/sync/due-work';
import { tempFolder } from '../test/support/cleanup';
import { eventually } from '../test/support/eventually';
import { permission, range, role, toLines } from '../test/support/messages';
import type { Stack } from '../test/support/stack';
import { commandRate, seedCatalog } from './bulk';
import type { Data } from './data';
import { alternate, rateOf, report } from './measure';

export const HOLDERS = 50_000;

const BYTES = `
  select (select pg_total_relation_size('privsync.events') / count(*) from privsync.events) as event,
         (select pg_total_relation_size('privsync.history') / count(*) from privsync.history) as record`;

export const readPage = async ({ api }: Stack, cursor: string, wait = 0, filters = {}) =>
  (await api.get(`/v1/changes?${new URLSearchParams({ cursor, wait, limit: 1000, ...filters })}`)).body;

/** The end of the feed, once all that is in force is in it. */
export async function settledCursor(stack: Stack) {
  await eventually(async () => assert(!(await findDueWork(stack.store.db)).feed), 600_000);
  return (await readPage(stack, 'now')).nextCursor;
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

export async function feed(stack: Stack, data: Data) {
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

  const [baseline, rates] = await alternate(1, importRate, lossRate);
  report(
    'A role of 50,000 users loses a permission, until a reader has every event',
    'their import',
    rates,
    baseline,
    1 / 4,
  );

  const [{ event, record }] = await stack.store.db.query({ text: BYTES, timeoutMs: 600_000 });
  return `With their indexes, an event takes ${event} bytes, and a record of the history ${record}.`;
}
