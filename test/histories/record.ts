// Records the workflow histories that this folder lacks: `npm run build && npx tsx test/histories/record.ts`.
import { existsSync, writeFileSync } from 'node:fs';
import { hostname } from 'node:os';
import { join } from 'node:path';
import { historyToJSON } from '@temporalio/common/lib/proto-utils';
import { runScript } from '../support/cleanup';
import { eventually } from '../support/eventually';
import { at, DELETE, permission, range, role, toLines, user } from '../support/messages';
import { ROOT } from '../support/processes';
import { startServers } from '../support/servers';
import { startStack } from '../support/stack';

runScript(async () => {
  const servers = await startServers();
  const { api, cli, store, temporal, reaches, list, workflow } = await startStack({}, servers);

  async function save(name: string, workflowId: string, runId?: string) {
    const file = join(__dirname, `${name}.json`);
    if (existsSync(file)) return;
    const history = JSON.parse(historyToJSON(await temporal.workflow.getHandle(workflowId, runId).fetchHistory()));
    const anonymous = (key: string, value: unknown) =>
      key === 'stackTrace' ? undefined : key === 'identity' ? 'recorder' : value;
    const text = JSON.stringify(history, anonymous).replaceAll(ROOT, '').replaceAll(`@${hostname()}`, '@recorder');
    writeFileSync(file, `${text}\n`);
  }
  async function send(message, state: string) {
    const id = `${message._class === 'AdminUser' ? 'user' : 'role'}:${message.id}`;
    await api.send(message);
    await (state === 'synced' ? workflow(id).result() : reaches(id, { state }));
    return id;
  }
  async function saveJob(name: string, type: string) {
    await save(name, await eventually(async () => (await list(`WorkflowType = '${type}'`))[0] ?? Promise.reject(type)));
  }

  await store.write([permission('READ'), role('reader', { permissionIds: ['READ'] })]);
  await save('synced', await send(user('synced', { roleIds: ['reader'] }), 'synced'));
  await save('archived', await send(user('synced', DELETE, 2), 'synced'));
  await save('by-reference', await send(user('large', { applicationIds: range(10_000) }), 'synced'));

  await save('waiting', await send(user('waiting', { roleIds: ['late'] }), 'waiting'));
  const crowd = range(25).map((n) => user(`crowd-${n}`, { roleIds: ['late'] }));
  await Promise.all(crowd.map((message) => send(message, 'waiting')));
  await save('waking-many', await send(role('late'), 'synced'));
  await workflow('user:waiting').result();
  await save('woken', 'user:waiting');

  await send(user('superseded', { roleIds: ['never'] }, 2), 'waiting');
  await send(user('superseded', {}, 1), 'waiting');
  await save('superseded', await send(user('superseded', { roleIds: ['reader'] }, 3), 'synced'));

  await send(user('busy', { roleIds: ['never'] }), 'waiting');
  const { runId } = await workflow('user:busy').describe();
  while ((await workflow('user:busy').describe()).runId === runId) {
    await Promise.all(range(100).map(() => workflow('user:busy').signal('wake')));
  }
  await reaches('user:busy', { state: 'waiting' });
  await save('continued-as-new', 'user:busy', runId);
  await save('continuation', 'user:busy');

  await temporal.workflow.execute('getPrivilegeSummary', {
    workflowId: 'ask',
    taskQueue: 'privsync',
    args: [{ userId: 'busy' }],
  });
  await save('summary', 'ask');

  await cli(['import', '-'], toLines(range(12_000).map((n) => permission(`p${n}`))));
  await saveJob('import', 'importMessages');
  await cli(['reconcile', '-', '--as-of', at(9), '--apply', '--force'], toLines([role('reader')]));
  await saveJob('reconcile', 'reconcileDump');

  await servers.postgres.stop();
  for (const seconds of [1, 2]) {
    await api.post('/v1/messages', user('outage', {}, seconds));
    await reaches('user:outage', { state: 'applying' });
  }
  await servers.postgres.restart();
  await workflow('user:outage').result();
  await save('database-down', 'user:outage');
});
