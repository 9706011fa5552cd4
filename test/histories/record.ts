// Records the workflow histories that this folder lacks: `npm run build && npx tsx test/histories/record.ts`.
import assert from 'node:assert';
import { startReceiver } from '../feed/support';
import { runScript } from '../support/cleanup';
import { eventually } from '../support/eventually';
import { at, DELETE, permission, range, role, toLines, user } from '../support/messages';
import { startProcess } from '../support/processes';
import { startServers } from '../support/servers';
import { startStack } from '../support/stack';
import { saveHistory } from './save';

runScript(async () => {
  const servers = await startServers();
  const receiver = await startReceiver();
  const { api, cli, env, store, temporal, reaches, list, worker, workflow } = await startStack(receiver.env, servers);

  const save = (name: string, workflowId: string, runId?: string) => saveHistory(temporal, name, workflowId, runId);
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
  const answers = [500];
  receiver.answer = () => answers.pop() ?? 204;
  await save('synced', await send(user('synced', { roleIds: ['reader'] }), 'synced'));
  await eventually(() => workflow('webhook').result());
  await save('webhook', 'webhook');
  await temporal.schedule.getHandle('privsync-prune').trigger();
  const pruning = await eventually(async () => (await list("WorkflowType = 'pruneHistory'"))[0] ?? assert.fail());
  await workflow(pruning).result();
  await save('prune', pruning);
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

  const ended = (id: string) =>
    workflow(id)
      .result()
      .catch(() => {});
  const untilPending = (id: string, attempt: number) =>
    eventually(async () => assert((await workflow(id).describe()).raw.pendingActivities[0].attempt >= attempt));

  await send(user('retried', { roleIds: ['silent'] }), 'waiting');
  await untilPending('user:retried', 2);
  await store.write([role('silent')]);

  await send(user('patient', { roleIds: ['one', 'two'] }), 'waiting');
  await send(role('one'), 'synced');
  await reaches('user:patient', { waitingCount: 1 });
  await send(user('patient', { roleIds: ['one', 'two'] }), 'waiting');
  await api.send(user('patient', { roleIds: ['three', 'four', 'five'] }, 2));
  await reaches('user:patient', { waitingCount: 3 });
  await save('waiting-through-messages', 'user:patient');

  await send(user('cancelled', { roleIds: ['never'] }), 'waiting');
  await workflow('user:cancelled').cancel();
  await ended('user:cancelled');
  await save('cancelled', 'user:cancelled');

  await store.db.query("alter table privsync.entities add check (id <> 'refused')");
  await api.post('/v1/messages', user('refused'));
  await ended('user:refused');
  await save('rejected', 'user:refused');

  const children = range(130).map((n) => role(`child-${n}`, { parentRoleId: 'parent' }));
  await api.send(...children);
  await eventually(async () => assert.equal((await list("PrivsyncWaitingFor = 'role:parent'")).length, 130));
  await api.send(role('parent', { parentRoleId: 'never' }));
  await send(role('parent', { name: 'Renamed', parentRoleId: 'never' }, 2), 'waiting');
  await save('message-while-waking', 'role:parent');

  await ended('user:retried');
  await save('ended-by-retry', 'user:retried');

  await send(user('cancelled-late', { roleIds: ['never'] }), 'waiting');
  await worker.kill();
  await workflow('user:cancelled-late').cancel();
  await api.post('/v1/messages', user('cancelled-late', DELETE, 2));
  await api.post('/v1/messages', user('cancelled-early'));
  await workflow('user:cancelled-early').cancel();
  for (const seconds of [2, 3, 1]) await api.post('/v1/messages', user('queued', {}, seconds));
  await startProcess('worker', env);
  for (const id of ['cancelled-late', 'cancelled-early', 'queued']) {
    await ended(`user:${id}`);
    await save(id, `user:${id}`);
  }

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

  for (const id of ['interrupted', 'woken-in-outage']) await send(user(id, { roleIds: ['never'] }), 'waiting');
  await servers.postgres.stop();
  await api.post('/v1/messages', user('interrupted', DELETE, 2));
  await reaches('user:interrupted', { state: 'applying' });
  await workflow('user:woken-in-outage').signal('wake');
  await api.post('/v1/messages', user('cancelled-in-outage'));
  await untilPending('user:cancelled-in-outage', 2);
  await workflow('user:cancelled-in-outage').cancel();
  for (const seconds of [1, 2]) {
    await api.post('/v1/messages', user('outage', {}, seconds));
    await reaches('user:outage', { state: 'applying' });
  }
  await servers.postgres.restart();
  await workflow('user:outage').result();
  await save('database-down', 'user:outage');
  for (const id of ['interrupted', 'cancelled-in-outage']) {
    await ended(`user:${id}`);
    await save(id, `user:${id}`);
  }
  await eventually(async () =>
    assert.equal((await workflow('user:woken-in-outage').describe()).raw.pendingActivities.length, 1),
  );
  await save('woken-in-outage', 'user:woken-in-outage');
});
