import assert from 'node:assert';
import { eventually } from '../test/support/eventually';
import { createTopic } from '../test/support/kafka';
import { startKafka } from '../test/support/kafka-server';
import { range } from '../test/support/messages';
import { startProcess } from '../test/support/processes';
import type { Stack } from '../test/support/stack';
import { importRate, seedCatalog } from './bulk';
import type { Data } from './data';
import { alternate, rateOf, report } from './measure';

const BACKLOG = 100_000;

export async function catchUp(stack: Stack, data: Data) {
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

  const file = await data.writeUsers(BACKLOG);
  const [rates, imported] = await alternate(1, backlogRate, () => importRate(stack, data, file, BACKLOG));
  report('A Kafka backlog of 100,000 users, with catch-up', 'their import', rates, imported, 0.7);
}
