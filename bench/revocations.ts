import assert from 'node:assert';
import { setTimeout as delay } from 'node:timers/promises';
import { eventually } from '../test/support/eventually';
import { createTopic, toBytes, withProducer } from '../test/support/kafka';
import { startKafka } from '../test/support/kafka-server';
import { range, toLines, user } from '../test/support/messages';
import { startProcess } from '../test/support/processes';
import { startRabbit } from '../test/support/rabbit';
import type { Stack } from '../test/support/stack';
import { commandRate, importRate, seedCatalog } from './bulk';
import type { Data } from './data';
import { untilCount } from './live';
import { alternate, median, report } from './measure';

const BURST = 50_000;
const TARGETS_MS = { median: 500, longest: 1000, event: 2000 };
let revoked = 0;

type Send = (messages: object[]) => Promise<unknown>;

/** Runs the work with a consumer on each broker, and a way to send by each broker and by HTTP. */
async function withIntakes<T>(stack: Stack, work: (ways: Record<string, Send>) => Promise<T>) {
  const [kafka, rabbit] = await Promise.all([startKafka(), startRabbit()]);
  // One partition, so that a revocation is behind all that was published before it.
  const buses = [await createTopic(kafka.brokers, 1), rabbit.createExchange()];
  await Promise.all(buses.map(({ env }) => startProcess('consume', { ...stack.env, ...env })));
  const [topic, exchange] = buses.map(({ env }) => env.PRIVSYNC_TOPIC);
  return withProducer(kafka.brokers, (producer) =>
    rabbit.withChannel((channel) =>
      work({
        async Kafka(messages) {
          for (let start = 0; start < messages.length; start += 1000) {
            const some = messages.slice(start, start + 1000);
            await producer.send({ messages: some.map((message) => ({ topic, value: toBytes(message) })) });
          }
        },
        RabbitMQ(messages) {
          for (const message of messages) channel.publish(exchange, 'any', toBytes(message), { persistent: true });
          return channel.waitForConfirms();
        },
        HTTP: async (messages) => assert.equal((await stack.api.post('/v1/messages', toLines(messages))).status, 202),
      }),
    ),
  );
}

/** The milliseconds from starting to send `before` and then a revocation, to the first denial. */
async function timeRevocation({ store }: Stack, data: Data, send: Send, before: object[] = [], pollMs = 20) {
  const [{ id: permissionId, name }] = data.permissions;
  const id = `revoked${revoked++}`;
  await store.write([user(id, { permissionIds: [permissionId] })]);
  assert(await store.reader.check(id, name));
  const start = performance.now();
  const sending = send([...before, user(id, {}, 2)]);
  await eventually(async () => assert(!(await store.reader.check(id, name))), 600_000, pollMs);
  const elapsed = performance.now() - start;
  await sending;
  return elapsed;
}

/** The milliseconds from now until the feed has a loss of this user. */
async function timeEvent({ store }: Stack, userId: string) {
  const start = performance.now();
  const options = { userId, only: 'losses', wait: 30 };
  await eventually(async () => assert((await store.reader.changes(options)).items.length > 0), 600_000);
  return Math.round(performance.now() - start);
}

const verdict = (ms: number, target: number) => `${ms}${ms >= target ? ` (target ${target}, missed)` : ''}`;

function describeDelays(delays: number[]) {
  return `${verdict(median(delays), TARGETS_MS.median)} and ${verdict(Math.max(...delays), TARGETS_MS.longest)}`;
}

const describeEvents = (delays: number[]) =>
  `Until their events: ${median(delays)} and ${verdict(Math.max(...delays), TARGETS_MS.event)}.`;

/** Revokes by each way in turn, about once a second, for as long as the load lasts. It gives a line of the report. */
async function revokeDuring(
  name: string,
  stack: Stack,
  data: Data,
  ways: Record<string, Send>,
  load: Promise<unknown>,
) {
  let isLoaded = true;
  const ended = load.finally(() => {
    isLoaded = false;
  });
  const delays = Object.keys(ways).map((): number[] => []);
  const events = [];
  while (isLoaded) {
    for (const [index, send] of Object.values(ways).entries()) {
      await delay(300);
      delays[index].push(Math.round(await timeRevocation(stack, data, send)));
      events.push(timeEvent(stack, `revoked${revoked - 1}`));
    }
  }
  await ended;
  const cells = Object.keys(ways).map((way, index) => `${way} ${describeDelays(delays[index])}`);
  const toEvents = describeEvents(await Promise.all(events));
  return `Revocations ${name}, median and longest of ${delays[0].length} in ms: ${cells.join(', ')}. ${toEvents}`;
}

export function idle(stack: Stack, data: Data) {
  return withIntakes(stack, async ({ Kafka }) => {
    const [delays, events] = [[], []];
    for (const n of range(60)) {
      const elapsed = await timeRevocation(stack, data, Kafka, [], 2);
      const toEvent = await timeEvent(stack, `revoked${revoked - 1}`);
      await stack.workflow(`user:revoked${revoked - 1}`).result();
      // The first few warm up.
      if (n < 10) continue;
      delays.push(Math.round(elapsed));
      events.push(toEvent);
    }
    return `Revocations on Kafka when idle, median and longest of 50 in ms: ${describeDelays(delays)}. ${describeEvents(events)}`;
  });
}

export function burst(stack: Stack, data: Data) {
  return withIntakes(stack, async ({ Kafka, RabbitMQ }) => {
    const file = await data.writeUsers(BURST);
    const users = range(BURST).map((n) => data.nthUser(n));
    const behindBurst = (send: Send) => async () => {
      await seedCatalog(stack, data);
      const rate = BURST / ((await timeRevocation(stack, data, send, users)) / 1000);
      await eventually(async () => assert.equal((await stack.api.get('/v1/status')).body.unwrittenMessages, 0));
      return rate;
    };
    const imported = () => importRate(stack, data, file, BURST);
    const [baseline, ...rates] = await alternate(1, imported, behindBurst(Kafka), behindBurst(RabbitMQ));
    for (const [index, broker] of ['Kafka', 'RabbitMQ'].entries()) {
      report(
        `50,000 users on ${broker}, until a revocation behind them`,
        'their import',
        rates[index],
        baseline,
        1 / 3,
      );
    }
  });
}

export function steady(stack: Stack, data: Data) {
  return withIntakes(stack, async ({ HTTP, ...brokers }) => {
    const lines = [];
    for (const [broker, send] of Object.entries(brokers)) {
      const publishFor30Seconds = async () => {
        const start = performance.now();
        const sending = [];
        for (const tick of range(900)) {
          await delay(Math.max(0, start + (tick * 1000) / 30 - performance.now()));
          sending.push(send(range(10).map((n) => data.nthUser(10 * tick + n, broker))));
        }
        await Promise.all(sending);
      };
      const name = `during 300 messages a second on ${broker}`;
      lines.push(await revokeDuring(name, stack, data, { [broker]: send, HTTP }, publishFor30Seconds()));
    }
    return lines.join('\n');
  });
}

export function amongWaiters(stack: Stack, data: Data) {
  return withIntakes(stack, (ways) => {
    const waitAndRetry = async () => {
      await ways.HTTP(range(5000).map((n) => ({ ...data.nthUser(n), roleIds: ['never'] })));
      // The first retries come after 30 s.
      await delay(40_000);
    };
    return revokeDuring('while 5,000 users begin to wait, and retry', stack, data, ways, waitAndRetry());
  });
}

export function amongBulkWork(stack: Stack, data: Data) {
  return withIntakes(stack, async (ways) => {
    const file = await data.writeUsers(300_000);
    const workOff = async () => {
      await ways.HTTP(range(2000).map((n) => data.nthUser(n, 'posted')));
      await untilCount(stack, "WorkflowId STARTS_WITH 'user:posted' AND ExecutionStatus = 'Completed'", 2000);
    };
    return [
      await revokeDuring('while 2,000 users from HTTP are worked off', stack, data, ways, workOff()),
      await revokeDuring(
        'during an import of 300,000 users',
        stack,
        data,
        ways,
        commandRate(stack, 1, ['import', file]),
      ),
    ].join('\n');
  });
}
