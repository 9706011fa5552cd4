import { createStore } from '../support/database';
import { eventually } from '../support/eventually';
import { comparable, createModel, winners } from '../support/model';
import { startProcess } from '../support/processes';
import { createInstallation } from '../support/stack';

/** A process that can be killed and started again, like the servers. */
async function startKillable(command: string, env: object) {
  let running = await startProcess(command, env);
  return {
    kill: () => running.kill('SIGKILL'),
    async restart(more = {}) {
      running = await startProcess(command, { ...env, ...more }, { ready: false });
    },
    isAlive: () => running.child.exitCode === null && running.child.signalCode === null,
  };
}

/** Two consumers and two workers on a new database and namespace. */
export async function startCluster(servers, bus) {
  const installation = await createInstallation(bus.env, servers);
  const processes = await Promise.all(
    ['worker', 'worker', 'consume', 'consume'].map((it) => startKillable(it, installation.env)),
  );
  const { store, list, workflow } = installation;

  const settled = async () => {
    expect(await bus.unacknowledged()).toBe(0);
    expect(await list("ExecutionStatus = 'Running' AND PrivsyncState != 'waiting'")).toEqual([]);
  };

  /** Throws unless the store holds exactly the newest message of each entity, and answers as the model does. */
  async function expectStateOf(history: object[], timeoutMs: number) {
    const expected = await createStore(servers.postgresUrl);
    await expected.write(winners(history));
    const lines = async (some) => (await some.export()).split('\n');
    await eventually(async () => expect(await lines(store)).toEqual(await lines(expected)), timeoutMs);
    const model = createModel(history);
    for (const id of model.userIds) {
      expect(JSON.stringify(comparable(await store.reader.summary(id)))).toBe(JSON.stringify(model.summary(id)));
    }
  }

  /** No workflow has failed, and each that is open waits for something that truly never came. */
  async function expectNothingStuck() {
    expect(await list("ExecutionStatus IN ('Failed', 'TimedOut', 'Terminated', 'Canceled')")).toEqual([]);
    for (const id of await list("ExecutionStatus = 'Running'")) {
      const { state, waitingFor } = await workflow(id).query('syncStatus');
      expect([id, state, [...new Set(waitingFor.map((reference) => reference.id))]]).toEqual([
        id,
        'waiting',
        ['never'],
      ]);
    }
  }

  return {
    store,
    workers: processes.slice(0, 2),
    consumers: processes.slice(2),
    processes,
    settled: () => eventually(settled, 240_000),
    expectStateOf,
    expectNothingStuck: () => eventually(expectNothingStuck),
  };
}
