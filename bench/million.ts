import assert from 'node:assert';
import { createWriteStream } from 'node:fs';
import { join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { tempFolder } from '../test/support/cleanup';
import type { Stack } from '../test/support/stack';
import { commandRate, seedCatalog } from './bulk';
import type { Data } from './data';
import { alternate, report, watchMemory } from './measure';

const ROWS = Number(process.env.ROWS ?? 1_000_000);
/** The rate of JSON Lines does not depend on their number, as `million` shows, so fewer serve as the baseline. */
const LINES = ROWS / 5;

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

export async function spreadsheets(stack: Stack, data: Data, rounds: number) {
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
  const peakMemory = watchMemory();
  const [baseline, rates] = await alternate(Math.ceil(rounds / 5), importing(jsonl, LINES), importing(csv, ROWS));
  const rows = ROWS.toLocaleString('en');
  report(`Import of ${rows} rows of CSV`, 'A fifth of them as JSON Lines', rates, baseline, 0.5);
  return `Peak resident memory of the command, for ${rows} rows of CSV, in MB: ${peakMemory()}.`;
}
