import { join } from 'node:path';
import { cleanUp } from '../support/cleanup';
import { eventually } from '../support/eventually';
import { sampleHistory } from '../support/histories';
import { createTopic } from '../support/kafka';
import { startKafka } from '../support/kafka-server';
import { DELETE, user } from '../support/messages';
import { startRabbit } from '../support/rabbit';
import { startServers } from '../support/servers';
import { startCluster } from './cluster';

jest.setTimeout(900_000);
afterEach(cleanUp);

async function startEverything(brokerName: 'Kafka' | 'RabbitMQ') {
  const [servers, broker] = await Promise.all([
    startServers({ durablePostgres: true, durableTemporal: true }),
    brokerName === 'Kafka' ? startKafka() : startRabbit(),
  ]);
  const bus = brokerName === 'Kafka' ? await createTopic(broker.brokers, 4) : broker.createExchange();
  return { ...servers, broker, bus, cluster: await startCluster(servers, bus) };
}

/** Gives each victim a share of the history, and kills it while that share is being worked on. */
async function runWithFaults({ bus, broker, cluster }, victims) {
  const history = sampleHistory({ users: 70 * victims.length, roles: 25, permissions: 15 });
  const share = Math.ceil(history.length / victims.length);
  for (const [turn, victim] of victims.entries()) {
    const messages = history.slice(turn * share, (turn + 1) * share);
    const before = await cluster.store.export();
    const duringOutage = victim === broker ? [] : messages.splice(0, share / 4);
    await bus.publish(messages);
    await eventually(async () => expect((await cluster.store.export()) === before).toBe(false), 240_000);
    await victim.kill();
    if (duringOutage.length > 0) await bus.publish(duringOutage);
    await victim.restart();
    await eventually(() => cluster.store.export());
  }
  await cluster.settled();
  await cluster.expectStateOf(history, 120_000);
  await cluster.expectNothingStuck();
  expect(cluster.processes.map(({ isAlive }) => isAlive())).toEqual([true, true, true, true]);
  expect(await cluster.store.db.query('select from privsync.dead_letters')).toEqual([]);
}

test('through Kafka, nothing is lost when a worker, a consumer, PostgreSQL, Temporal and the broker are killed', async () => {
  const all = await startEverything('Kafka');
  const { cluster, postgres, temporal, broker } = all;
  await runWithFaults(all, [cluster.workers[0], cluster.consumers[0], postgres, temporal, broker]);
});

test('through RabbitMQ, nothing is lost when a consumer and the broker are killed', async () => {
  const all = await startEverything('RabbitMQ');
  await runWithFaults(all, [all.cluster.consumers[0], all.broker, all.cluster.consumers[1]]);
});

test('the harness notices a consumer that acknowledges too early', async () => {
  const { bus, cluster, temporal } = await startEverything('Kafka');
  const history = [user('leaver'), user('leaver', DELETE, 2)];
  await bus.publish(history.slice(0, 1));
  await cluster.expectStateOf(history.slice(0, 1), 120_000);

  const [faulty, other] = cluster.consumers;
  await Promise.all([faulty.kill(), other.kill(), temporal.kill()]);
  await faulty.restart({ NODE_OPTIONS: `--require ${JSON.stringify(join(__dirname, 'acknowledge-early.js'))}` });
  await bus.publish(history.slice(1));
  await eventually(async () => expect(await bus.unacknowledged()).toBe(0));
  await faulty.kill();
  await Promise.all([temporal.restart(), faulty.restart()]);

  await cluster.settled();
  await expect(cluster.expectStateOf(history, 5000)).rejects.toThrow(/DELETE/);
});
