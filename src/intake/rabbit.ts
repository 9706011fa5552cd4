import { once } from 'node:events';
import { type Channel, type ChannelModel, connect } from 'amqplib';
import type { Resources } from '../resources';
import type { RabbitSettings } from '../settings/brokers';
import { type Subscribe, takeMessages } from './bus';

/** The broker sends no more than this many unacknowledged, which bounds both the hand-over and the memory. */
const PREFETCH = 32;

/** A queue that exists is used as it is, since declaring it with other arguments (quorum, say) would be refused. */
async function queueExists(connection: ChannelModel, queue: string): Promise<boolean> {
  const probe = await connection.createChannel();
  probe.on('error', () => {});
  return probe.checkQueue(queue).then(
    () => probe.close().then(() => true),
    () => false,
  );
}

async function declare(connection: ChannelModel, channel: Channel, exchange: string, queue: string): Promise<void> {
  await channel.assertExchange(exchange, 'topic', { durable: true });
  if (!(await queueExists(connection, queue))) await channel.assertQueue(queue, { durable: true });
  await channel.bindQueue(queue, exchange, '#');
  await channel.prefetch(PREFETCH);
}

export function subscribeToRabbit(resources: Resources, { url, tls, topic, group }: RabbitSettings): Subscribe {
  const queue = `${topic}.${group}`;

  return async (stopping, onConnected) => {
    const ended = new AbortController();
    const end = (error?: Error): void => ended.abort(error ?? new Error('the broker closed the connection'));
    const stop = (): void => ended.abort();
    const inFlight = new Set<Promise<void>>();
    const connection = await connect(url, { ...tls, timeout: 10_000, keepAlive: true });
    connection.on('error', end).on('close', end);
    stopping.addEventListener('abort', stop);
    try {
      const channel = await connection.createChannel();
      channel.on('error', end);
      await declare(connection, channel, topic, queue);
      await channel.consume(queue, (message) => {
        if (!message) return end(new Error('the broker cancelled the consumer'));
        if (ended.signal.aborted) return;
        const taking = takeMessages(resources, [{ bytes: message.content, origin: `rabbitmq ${queue}` }], ended.signal)
          .then(() => channel.ack(message))
          .catch(end)
          .finally(() => inFlight.delete(taking));
        inFlight.add(taking);
      });
      onConnected();
      if (stopping.aborted) stop();
      if (!ended.signal.aborted) await once(ended.signal, 'abort');
      await Promise.all(inFlight);
      if (!stopping.aborted) throw ended.signal.reason;
      // Closing the channel first sends its last acknowledgements. The broker requeues the rest.
      await channel.close();
    } finally {
      stopping.removeEventListener('abort', stop);
      await connection.close().catch(() => {});
    }
  };
}
