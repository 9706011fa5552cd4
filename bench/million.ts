import assert from 'node:assert';
import { createWriteStream } from 'node:fs';
import { join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { tempFolder } from '../test/support/cleanup';
import { createStore } from '../test/support/database';
import { range } from '../test/support/messages';
import { startProcess } from '../test/support/processes';
import type { Stack } from '../test/support/stack';
import { commandRate, seedCatalog } from './bulk';
import { timeConsole } from './console';
import type { Data } from './data';
import { alternate, report } from './measure';
import { summaryRate } from './reads';

const ROWS = 1_000_000;
const LINES = 100_000;

/** One row for each user, which takes the most memory, and makes the same writes as a line of JSON. */
async function writeUsers(data: Data, name: string, count: number, header: string, toLine: (user) => string) {
  const file = join(tempFolder(), name);
  await pipeline(function* () {
    yield header;
    for (let n = 0; n < count; n++) {
      const { id, username, roleIds = [] } = data.nthUser(n);
      yield `${toLine({ id, username, email: `${id}@example.com`, active: true, roleIds })}\n`;
    }
  }, createWriteStream(file));
  return file;
}

export async function million(stack: Stack, data: Data, rounds: number) {
  const toRow = ({ roleIds, ...own }) => [...Object.values(own), roleIds.join(';')].join(',');
  const csv = await writeUsers(data, 'users.csv', ROWS, 'id,username,email,active,roles\n', toRow);
  const jsonl = await writeUsers(data, 'users.jsonl', LINES, '', JSON.stringify);
  const importing = (file: string, count: number) => async () => {
    await seedCatalog(stack, data);
    const rate = await commandRate(stack, count, ['import', file, '--kind', 'user', '--as-of', 'now']);
    const text = "select count(*)::int from privsync.entities where kind = 'user'";
    assert.deepEqual(await stack.store.db.query({ text, timeoutMs: 600_000 }), [{ count }]);
    return rate;
  };
  const [baseline, rates] = await alternate(1, importing(jsonl, LINES), importing(csv, ROWS));
  report('Import of 1,000,000 users from CSV', '100,000 from JSON Lines', rates, baseline, 0.5);

  // The worker would be at the events of those users.
  await stack.worker.kill();
  await stack.store.db.query({ text: 'analyze', timeoutMs: 600_000 });
  const small = await createStore(stack.store.url);
  await small.write([...data.permissions, ...data.roles, ...data.users]);
  const smallServer = await startProcess('serve', { ...stack.env, DATABASE_URL: small.url });
  const sample = range(100_000).map((n) => data.nthUser(10 * n).id);
  const contenders = [summaryRate(stack.server.url, sample), summaryRate(smallServer.url, data.userIds)];
  await alternate(1, ...contenders);
  report(
    'Summaries among those 1,000,000 users',
    'the directory alone',
    ...(await alternate(rounds, ...contenders)),
    0.8,
  );
  return timeConsole(stack, data);
}
