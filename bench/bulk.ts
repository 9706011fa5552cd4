import assert from 'node:assert';
import { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { Client } from 'pg';
import { from as copyFrom } from 'pg-copy-streams';
import { at, range } from '../test/support/messages';
import { launch, MAIN } from '../test/support/processes';
import type { Stack } from '../test/support/stack';
import type { Data } from './data';
import { alternate, rateOf, report } from './measure';

const USERS = 100_000;

/** Leaves the roles and permissions alone in a compact store, with no writes still due from the round before. */
export async function seedCatalog({ store }: Stack, data: Data) {
  await store.db.query({
    text: 'truncate privsync.entities, privsync.refs, privsync.history, privsync.events, privsync.dump_rows, privsync.outcomes',
    timeoutMs: 600_000,
  });
  await store.empty();
  await store.write([...data.permissions, ...data.roles]);
  await store.db.query({ text: 'checkpoint', timeoutMs: 600_000 });
}

export async function commandRate({ server }: Stack, count: number, args: string[]) {
  return rateOf(count, async () => {
    const options = { stdio: ['pipe', 'ignore', 'pipe'] };
    const { status, stderr } = await launch(process.execPath, [MAIN, ...args], { PRIVSYNC_URL: server.url }, options)
      .ended;
    assert.equal(status, 0, stderr);
  });
}

/** An import into a store that holds only the catalog. */
export async function importRate(stack: Stack, data: Data, file: string, count: number) {
  await seedCatalog(stack, data);
  return commandRate(stack, count, ['import', file]);
}

async function copyRate(stack: Stack, rows: Buffer) {
  const client = new Client(stack.store.url);
  await client.connect();
  await client.query('drop table if exists copied; create table copied (id text primary key, line jsonb); checkpoint');
  const copy = () => pipeline(Readable.from([rows]), client.query(copyFrom('copy copied from stdin')));
  return rateOf(USERS, copy).finally(() => client.end());
}

export async function importing(stack: Stack, data: Data, rounds: number) {
  const file = await data.writeUsers(USERS);
  const toRow = (user) => `${user.id}\t${JSON.stringify(user).replaceAll('\\', '\\\\')}\n`;
  const rows = Buffer.from(
    range(USERS)
      .map((n) => toRow(data.nthUser(n)))
      .join(''),
  );
  const [rates, baseline] = await alternate(
    rounds,
    () => importRate(stack, data, file, USERS),
    () => copyRate(stack, rows),
  );
  report('Import of 100,000 users, from the command line', '`COPY` into a keyed table', rates, baseline, 0.1);
  const reconciled = await commandRate(stack, USERS, ['reconcile', file, '--as-of', at(60), '--apply']);
  report('Reconcile of those users, with `--apply`', 'their import', [reconciled], rates.slice(-1));
}
