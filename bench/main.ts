// npm run bench -- [DATA_FOLDER] [--only live,import,…] [--rounds N]. docs/performance.md has the method.

import assert from 'node:assert';
import { cpus, totalmem } from 'node:os';
import { parseArgs } from 'node:util';
import { CACHE_SEARCH_ATTRIBUTES } from '../src/dev/temporal';
import { cleanUp, runScript } from '../test/support/cleanup';
import { startServers } from '../test/support/servers';
import { startStack } from '../test/support/stack';
import { importing, seedCatalog } from './bulk';
import { catchUp } from './catch-up';
import { loadData } from './data';
import { feed } from './feed';
import { feedBacklog, feedLosses } from './feed-losses';
import { guard } from './guard';
import { impact } from './impact';
import { live } from './live';
import { HEADER, watchMemory } from './measure';
import { million } from './million';
import { checks, summaries } from './reads';
import { amongBulkWork, amongWaiters, burst, idle, steady } from './revocations';
import { upgrade } from './upgrade';

const BENCHES = {
  live,
  import: importing,
  'catch-up': catchUp,
  summaries,
  checks,
  impact,
  million,
  revocation: idle,
  burst,
  steady,
  'among-waiters': amongWaiters,
  'among-bulk-work': amongBulkWork,
  feed,
  'feed-losses': feedLosses,
  'feed-backlog': feedBacklog,
  guard,
  upgrade,
};

runScript(async () => {
  const options = { only: { type: 'string' }, rounds: { type: 'string', default: '3' } } as const;
  const { values, positionals } = parseArgs({ options, allowPositionals: true });
  const chosen = values.only?.split(',') ?? Object.keys(BENCHES);
  for (const name of chosen) assert(name in BENCHES, `--only takes some of ${Object.keys(BENCHES)}.`);
  const data = loadData(positionals[0]);
  const peakMemory = watchMemory();

  const machine = `${cpus().length} cores of ${cpus()[0].model}, ${Math.round(totalmem() / 2 ** 30)} GiB`;
  console.log(`${machine}, Node ${process.versions.node}; ${data.description}\n\n${HEADER}`);
  for (const name of chosen) {
    // Each has servers of its own, set up as `privsync dev` sets them up.
    const setUp = { durablePostgres: true, durableTemporal: true, dynamicConfig: [CACHE_SEARCH_ATTRIBUTES] };
    const stack = await startStack({}, await startServers(setUp));
    await seedCatalog(stack, data);
    const notes = await BENCHES[name](stack, data, Number(values.rounds));
    if (notes) console.log(notes);
    await cleanUp();
    console.error(`(${name} ended after ${Math.round(process.uptime())} s)`);
  }
  console.log(`Peak resident memory, in MB (target 512): ${peakMemory()}.`);
});
