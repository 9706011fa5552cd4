import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { DefaultLogger, Runtime, Worker } from '@temporalio/worker';
import { ROOT } from '../support/processes';

// A failure here means that the change would strand workflows that are open in production. Guard it with `patched`.
// Histories are added by `test/histories/record.ts`, and never replaced.

const FOLDER = join(__dirname, '../histories');
const workflowBundle = { codePath: join(ROOT, 'dist/workflow-bundle.js') };

beforeAll(() => {
  Runtime.install({ logger: new DefaultLogger('ERROR', () => {}), telemetryOptions: { logging: { forward: {} } } });
});

test.each(readdirSync(FOLDER).filter((name) => name.endsWith('.json')))('%s replays', async (name) => {
  await expect(Worker.runReplayHistory({ workflowBundle }, require(join(FOLDER, name)))).resolves.toBeUndefined();
});

test('a history that the code would not have made does not replay', async () => {
  const altered = JSON.stringify(require(join(FOLDER, 'waiting.json'))).replace(
    '"name":"replaceEntity"',
    '"name":"other"',
  );
  await expect(Worker.runReplayHistory({ workflowBundle }, JSON.parse(altered))).rejects.toThrow(/nondeterminism/i);
});
