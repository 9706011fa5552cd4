import { startTemporal } from '../../dist/src/dev/temporal';
import { PRUNE_SCHEDULE } from '../../src/contract/workflows';
import { toDeliveries } from '../../src/intake/admit';
import { addToInbox } from '../../src/store/sync/inbox';
import { startReceiver } from '../feed/support';
import { toChange } from '../support/changes';
import { tempFolder } from '../support/cleanup';
import { expectLogged } from '../support/consumers';
import { eventually } from '../support/eventually';
import { apiAt } from '../support/http';
import { DELETE, range, toLines, user } from '../support/messages';
import { reservePort } from '../support/ports';
import { privsync, startProcess } from '../support/processes';
import { restartable, sharedServers } from '../support/servers';
import { createInstallation } from '../support/stack';

/** An installation on a Temporal of its own, which keeps nothing through a restart. */
async function installOnOwnTemporal(dynamicConfig: string[] = []) {
  const options = { port: await reservePort(), inMemory: true, dynamicConfig };
  const server = await restartable(() => startTemporal(tempFolder(), options));
  return { server, ...(await createInstallation({}, { ...sharedServers(), temporalAddress: server.address })) };
}

test.concurrent('when Temporal comes back without the namespace, the worker says so and writes on, and `migrate` restores the rest', async () => {
  const { server, env, store, temporal, workflow } = await installOnOwnTemporal();
  const schedule = () => temporal.schedule.getHandle(PRUNE_SCHEDULE).describe();
  await store.write([user('ada')]);
  const worker = await startProcess('worker', env);
  await eventually(schedule);
  await server.kill();
  await server.restart();

  const namespace = env.TEMPORAL_NAMESPACE;
  // The second is from a new attempt to poll, so the first has ended without ending the process.
  await expectLogged(worker, 'cannot poll Temporal', 2);
  const refusal = { status: 503, code: 'TEMPORAL_UNAVAILABLE', detail: expect.stringContaining(namespace) };
  await eventually(async () => expect(await (await worker.readiness()).json()).toMatchObject(refusal));
  await addToInbox(store.db, { deliveries: toDeliveries([toChange(user('ada', DELETE, 2))]), stage: 'owed' });
  await eventually(async () => expect((await store.reader.summary('ada')).status).toBe('archived'));

  await temporal.workflowService.registerNamespace({
    namespace,
    workflowExecutionRetentionPeriod: { seconds: 86_400 },
  });
  await eventually(async () => expect(await privsync(['migrate'], env)).toMatchObject({ status: 0 }));
  expect((await schedule()).action.workflowType).toBe('pruneHistory');
  await worker.untilReady();
  expect((await eventually(() => workflow('user:ada').result())).outcome).toBe('archived');
  expect((await worker.kill()).status).toBe(0);
});

const LEAVERS = range(4).map((n) => `leaver${n}`);

test.concurrent('a webhook waits neither for a request that Temporal throttles, nor for Temporal to come back', async () => {
  const [{ server: temporalServer, env, store }, receiver] = await Promise.all([
    installOnOwnTemporal(['frontend.namespaceRPS=10']),
    startReceiver(),
  ]);
  await startProcess('worker', { ...env, ...receiver.env });
  const server = await startProcess('serve', env);
  const told = (id: string, status: string) =>
    eventually(() => expect(receiver.events().findLast(({ userId }) => userId === id)?.status).toBe(status));
  await store.write(LEAVERS.map((id) => user(id)));
  await told(LEAVERS[0], 'active');

  let isAnswered = false;
  const noteAnswer = () => {
    isAnswered = true;
  };
  apiAt(server.url)
    .post('/v1/messages', toLines(range(2700).map((n) => user(`u${n}`))))
    .then(noteAnswer, noteAnswer);
  await told('u2699', 'active');
  for (const id of LEAVERS) {
    if (id === LEAVERS.at(-1)) {
      expect(isAnswered).toBe(false);
      await temporalServer.kill();
    }
    await store.write([user(id, DELETE, 2)]);
    await told(id, 'archived');
  }
  await server.kill('SIGKILL');
});
