import assert from 'node:assert';
import { eventually } from '../test/support/eventually';
import { createTopic, toBytes, withProducer } from '../test/support/kafka';
import { startKafka } from '../test/support/kafka-server';
import { range, user } from '../test/support/messages';
import { startProcess } from '../test/support/processes';
import type { Stack } from '../test/support/stack';
import { seedCatalog } from './bulk';
import type { Data } from './data';
import { liveRate } from './live';
import { alternate, median, rateOf, report } from './measure';

const BACKLOG = 100_000;

export async function catchUp(stack: Stack, data: Data, rounds: number) {
  const { brokers } = await startKafka();

  /** From the start of the consumer's process to the last user stored. */
  async function backlogRate() {
    await seedCatalog(stack, data);
    const bus = await createTopic(brokers);
    await bus.publish(range(BACKLOG).map((n) => data.nthUser(n)));
    let consumer;
    const rate = await rateOf(BACKLOG, async () => {
      consumer = await startProcess('consume', { ...stack.env, ...bus.env, PRIVSYNC_CATCH_UP_LAG: '100' });
      const isStored = async () => {
        const [{ count }] = await stack.store.db.query(
          "select count(*)::int from privsync.entities where kind = 'user'",
        );
        assert.equal(count, BACKLOG);
      };
      await eventually(isStored, 600_000, 400);
    });
    await consumer.kill();
    return rate;
  }

  await liveRate(stack, data);
  const [rates, baseline] = await alternate(Math.ceil(rounds / 2), backlogRate, () => liveRate(stack, data));
  report('A Kafka backlog of 100,000 users, with catch-up', 'live sync', rates, baseline, 100);
}

/** The delay from publishing a revocation to the first denial, on a system that is otherwise idle. */
export async function revocation(stack: Stack, data: Data) {
  const bus = await createTopic((await startKafka()).brokers, 1);
  await startProcess('consume', { ...stack.env, ...bus.env });
  const [{ id: permissionId, name }] = data.permissions;
  const delays = [];
  await withProducer(bus.env.KAFKA_BROKERS, async (producer) => {
    for (const n of range(110)) {
      const id = `revoked${n}`;
      await stack.store.write([user(id, { permissionIds: [permissionId] })]);
      assert(await stack.store.reader.check(id, name));
      const start = performance.now();
      await producer.send({ messages: [{ topic: bus.topic, value: toBytes(user(id, {}, 2)) }] });
      await eventually(async () => assert(!(await stack.store.reader.check(id, name))), 60_000, 2);
      // The first few warm up.
      if (n >= 10) delays.push(Math.round(performance.now() - start));
      await stack.workflow(`user:${id}`).result();
    }
  });
  delays.sort((a, b) => a - b);
  return `From a revocation on Kafka to the first denial, of 100: median ${median(delays)} ms, 95th ${delays[94]} ms, longest ${delays[99]} ms.`;
}
