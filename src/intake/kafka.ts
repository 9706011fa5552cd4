import { setTimeout as delay } from 'node:timers/promises';
import { Consumer, type Message, type MessagesStream } from '@platformatic/kafka';
import { MIB } from '../messages/limits';
import { describeError } from '../model/errors';
import type { Resources } from '../resources';
import type { KafkaSettings } from '../settings/brokers';
import { type Subscribe, takeMessages } from './bus';
import { createCatchUp } from './catch-up';

type KafkaMessage = Message<Buffer, Buffer | undefined>;
type Stream = MessagesStream<Buffer, Buffer, Buffer, Buffer>;

const MAX_BATCH_BYTES = 8 * MIB;
const CLOSE_TIMEOUT_MS = 5000;

/** The first message, with as many of those already fetched as fit. */
function fillBatch(stream: Stream, first: KafkaMessage, size: number): KafkaMessage[] {
  const batch = [first];
  let bytes = first.value?.length ?? 0;
  while (batch.length < size && bytes < MAX_BATCH_BYTES) {
    const message: KafkaMessage | null = stream.read();
    if (!message) break;
    batch.push(message);
    bytes += message.value?.length ?? 0;
  }
  return batch;
}

/** How many messages of this consumer's own partitions are not committed yet. */
async function measureLag(consumer: Consumer, stream: Stream, topic: string): Promise<number> {
  const ends = (await consumer.listOffsets({ topics: [topic] })).get(topic) ?? [];
  let lag = 0n;
  for (const partition of consumer.assignments?.flatMap(({ partitions }) => partitions) ?? []) {
    const end = ends[partition] ?? 0n;
    lag += end - (stream.offsetsCommitted.get(`${topic}:${partition}`) ?? end);
  }
  return Number(lag);
}

function explain(error: unknown): unknown {
  if (!/zstd/i.test(describeError(error))) return error;
  return new Error(
    `the topic holds zstd batches, which Node ${process.versions.node} cannot read; ` +
      'run the consumer on Node 22.15 or later, and produce with gzip, snappy or lz4 until then',
  );
}

export function subscribeToKafka(resources: Resources, settings: KafkaSettings): Subscribe {
  const { topic, group, brokers, tls, sasl } = settings;
  const catchUp = createCatchUp(resources, settings.catchUpLag);

  async function commit(batch: KafkaMessage[]): Promise<void> {
    const lastOfEachPartition = new Map(batch.map((message) => [message.partition, message]));
    try {
      await Promise.all([...lastOfEachPartition.values()].map((message) => message.commit()));
    } catch (error) {
      // A rebalance does this. The messages come again, which is harmless.
      resources.log.info({ cause: describeError(error) }, 'offsets not committed');
    }
  }

  return async (stopping, onConnected) => {
    const consumer = new Consumer({
      clientId: 'privsync',
      groupId: group,
      bootstrapBrokers: brokers,
      tls,
      sasl,
      autocreateTopics: true,
      retries: 2,
      retryDelay: 250,
      // The partitions of a consumer that died stand still for this long.
      sessionTimeout: 10_000,
      rebalanceTimeout: 20_000,
      heartbeatInterval: 1000,
    });
    let stream: Stream | undefined;
    const stop = (): unknown => stream?.destroy();
    consumer.on('error', (error) => stream?.destroy(error));
    stopping.addEventListener('abort', stop);
    try {
      stream = await consumer.consume({
        topics: [topic],
        mode: 'committed',
        fallbackMode: 'earliest',
        autocommit: false,
        maxWaitTime: 500,
        maxBytes: 4 * MIB,
        maxBytesPerPartition: MIB,
        highWaterMark: 32,
      });
      stopping.throwIfAborted();
      onConnected();
      for await (const first of stream) {
        const lag = stream.readableLength > 0 ? await measureLag(consumer, stream, topic) : 1;
        const { batchSize, deliver } = catchUp(lag, stopping);
        const batch = fillBatch(stream, first, batchSize);
        const messages = batch.map(({ value, partition, offset }) => ({
          bytes: value,
          origin: `kafka ${topic}, partition ${partition}, offset ${offset}`,
        }));
        await takeMessages(resources, messages, stopping, deliver);
        await commit(batch);
      }
      throw new Error('the stream of messages ended');
    } catch (error) {
      if (!stopping.aborted) throw explain(error);
    } finally {
      stopping.removeEventListener('abort', stop);
      stop();
      const closing = new Promise((resolve) => consumer.close(true, resolve));
      await Promise.race([closing, delay(CLOSE_TIMEOUT_MS, undefined, { ref: false })]);
    }
  };
}
