import assert from 'node:assert';
import { createDatabase } from '../test/support/database';
import { privsync } from '../test/support/processes';
import { findRelease } from '../test/support/release';
import { createNamespace, type Stack } from '../test/support/stack';
import type { Data } from './data';
import { rateOf, report } from './measure';

const USERS = 100_000;

/** Writes wait for most of a migration, so its time bounds their wait. A store can be migrated once, so this is one round. */
export async function upgrade(stack: Stack, data: Data) {
  const [release, file] = await Promise.all([findRelease(), data.writeUsers(USERS)]);
  const { env: namespace } = await createNamespace(stack.env.TEMPORAL_ADDRESS);
  const env = { DATABASE_URL: await createDatabase(stack.store.url), ...namespace };
  await release.privsync(['migrate'], env);
  const [server] = await Promise.all(['serve', 'worker'].map((command) => release.startProcess(command, env)));
  const rateOfCommand = (run) => rateOf(USERS, async () => assert.equal((await run()).status, 0));
  const imported = await rateOfCommand(() => release.privsync(['import', file, '--url', server.url]));
  const migrated = await rateOfCommand(() => privsync(['migrate'], env));
  report(
    '`migrate`, on 100,000 users that release 0.1.0 stored',
    'their import by that release',
    [migrated],
    [imported],
  );
}
