import { hostname } from 'node:os';
import { version } from '../../package.json';
import { PrivsyncError } from '../../src/model/errors';
import { FORGOTTEN_SECONDS, VANISHED_SECONDS } from '../../src/model/health';
import { createLogger } from '../../src/observability/log';
import { startReporter } from '../../src/services/reporter';
import { openResources } from '../../src/services/resources';
import { readSettings } from '../../src/settings/settings';
import { readMetric } from '../support/consumers';
import { eventually } from '../support/eventually';
import { apiAt } from '../support/http';
import { startLocalApi } from '../support/local-api';
import { user } from '../support/messages';
import { reservePort } from '../support/ports';
import { privsync, startProcess } from '../support/processes';
import { startProxy } from '../support/proxy';
import { createInstallation } from '../support/stack';

const NO_WORKER = expect.stringContaining('No worker is running');

let env, store, server, api;

beforeAll(async () => {
  ({ env, store } = await createInstallation());
  server = await startLocalApi(env);
  api = apiAt(server.url);
});

const status = async () => (await api.get('/v1/status')).body;
const reaches = (expected: object) => eventually(async () => expect(await status()).toMatchObject(expected));
const cli = (...args: string[]) => privsync(['status', ...args], { PRIVSYNC_URL: server.url });
const countOf = (kind: string, state: string) =>
  readMetric(server, `privsync_processes{kind="${kind}",state="${state}"}`);

/** As if so much time had passed since the last report of each process of this kind. */
const age = (kind: string, seconds: number) =>
  store.db.query("update privsync.processes set reported_at = now() - $2 * interval '1 s' where kind = $1", [
    kind,
    seconds,
  ]);

test('with no worker there is a trouble, for which only --check exits with 1', async () => {
  expect(await status()).toMatchObject({ isHealthy: false, troubles: [NO_WORKER], processes: [] });
  const [plain, checked] = await Promise.all([cli(), cli('--check', '--json')]);
  expect(plain).toMatchObject({ status: 0, stdout: expect.stringMatching(/^In trouble:\n {2}No worker is running/) });
  expect([checked.status, JSON.parse(checked.stdout).isHealthy]).toEqual([1, false]);
});

describe('beside a worker', () => {
  let temporal, worker, port: number, name: string;
  const startWorker = () =>
    startProcess('worker', { ...env, TEMPORAL_ADDRESS: `127.0.0.1:${temporal.port}` }, { port });

  beforeAll(async () => {
    [temporal, port] = await Promise.all([startProxy(Number(env.TEMPORAL_ADDRESS.split(':')[1])), reservePort()]);
    name = `${hostname()}:${port}`;
    worker = await startWorker();
  });

  test('it says what it is, and when it last wrote a message', async () => {
    const self = { kind: 'worker', name, version, state: 'ready', isReady: true, cause: null, lastMessageAt: null };
    await reaches({ isHealthy: true, troubles: [], processes: [self] });
    const before = Date.parse(await store.now());
    await api.send(user('ada'));
    await reaches({ processes: [{ lastMessageAt: expect.any(String) }] });
    const [{ startedAt, lastMessageAt, reportedAt }] = (await status()).processes;
    expect([
      Date.parse(startedAt) < before,
      Date.parse(lastMessageAt) >= before - 1,
      lastMessageAt <= reportedAt,
    ]).toEqual([true, true, true]);

    const later = await eventually(async () => {
      const [process] = (await status()).processes;
      expect(process.reportedAt).not.toBe(reportedAt);
      return process;
    });
    expect(later).toMatchObject({ startedAt, lastMessageAt });

    const shown = expect.stringContaining(
      `Keeping up.\nProcesses: 1\n  worker  ${name}  ${version}  ready  last message 2`,
    );
    expect(await cli('--check')).toMatchObject({ status: 0, stdout: shown });
    expect([await countOf('worker', 'ready'), await countOf('consumer', 'ready')]).toEqual([1, 0]);
  });

  test('a consumer that never reached its broker is a trouble, until it is stopped', async () => {
    const broker = await startProxy(0);
    broker.set('down');
    const brokers = {
      AMQP_URL: `amqp://bus:hunter2@127.0.0.1:${broker.port}`,
      KAFKA_BROKERS: `127.0.0.1:${broker.port}`,
    };
    const consumer = await startProcess('consume', { ...env, ...brokers }, { ready: false });
    const trouble = expect.stringMatching(
      /^The consumer \S+ is not ready\. Kafka is unavailable \((?!not connected).*RabbitMQ is unavailable \((?!not connected)/,
    );
    await reaches({ isHealthy: false, troubles: [trouble], processes: [{}, { kind: 'consumer', isReady: false }] });
    expect(JSON.stringify(await store.db.query('select * from privsync.processes'))).not.toContain('hunter2');
    expect(await countOf('consumer', 'not ready')).toBe(1);

    expect((await consumer.kill()).status).toBe(0);
    await age('consumer', VANISHED_SECONDS + 1);
    await reaches({ isHealthy: true, processes: [{ state: 'ready' }, { state: 'stopped', isReady: false }] });
  });

  test('an old one is forgotten, and its row deleted', async () => {
    await age('consumer', FORGOTTEN_SECONDS + 1);
    expect((await status()).processes).toMatchObject([{ kind: 'worker' }]);
    await eventually(async () => expect(await store.db.query('select from privsync.processes')).toHaveLength(1));
  });

  test('a frozen Temporal is a trouble, although nothing waits', async () => {
    temporal.set('frozen');
    const trouble = expect.stringContaining(`The worker ${name} is not ready. Temporal is unavailable`);
    await reaches({ isHealthy: false, troubles: [trouble], unwrittenMessages: 0 });
    temporal.set('up');
    await reaches({ isHealthy: true });
  });

  test('one that is killed has vanished, until another takes its place', async () => {
    await worker.kill('SIGKILL');
    const vanished = { troubles: [NO_WORKER, expect.stringContaining(`The worker ${name} has vanished`)] };
    // A report from the future would otherwise vouch for it until then.
    for (const seconds of [-60, VANISHED_SECONDS + 1]) {
      await eventually(async () => {
        await age('worker', seconds);
        expect(await status()).toMatchObject({ ...vanished, processes: [{ state: 'vanished', isReady: false }] });
      });
    }
    expect(await countOf('worker', 'vanished')).toBe(1);
    worker = await startWorker();
    await reaches({ isHealthy: true, processes: [{ name, state: 'ready' }] });
  });

  test('when the last one stops cleanly, the only trouble is that none runs', async () => {
    expect((await worker.kill()).status).toBe(0);
    expect(await status()).toMatchObject({ troubles: [NO_WORKER], processes: [{ state: 'stopped' }] });
  });
});

describe('a reporter', () => {
  /** Gives the status while it runs, and after its process has failed. */
  async function reportOn(services: object[], prepare = async (_resources) => {}) {
    await store.db.query('delete from privsync.processes');
    const settings = readSettings({ ...env, PRIVSYNC_DATABASE_POOL_SIZE: '2' });
    const resources = openResources(settings, createLogger('silent'));
    await prepare(resources);
    const reported = { kind: 'worker', services, url: 'http://127.0.0.1:1' };
    const reporter = await startReporter(resources, reported, new AbortController().signal);
    await reaches({ processes: [{ state: 'not ready' }] });
    const [{ cause }] = (await status()).processes;
    await reporter.stop();
    void resources.stop();
    return cause;
  }

  test('is held up neither by a check that hangs nor by a pool that is full', async () => {
    const fillPool = ({ db }) => Promise.all([db.begin('write'), db.begin('write')]);
    const cause = await reportOn([{ assertReady: () => new Promise(() => {}) }], fillPool);
    expect(cause).toMatch(/pool is busy.*Its check had no answer/);
  });

  test('stores no secret, and does not pass a failure off as a clean stop', async () => {
    const cause = await reportOn([
      { assertReady: () => Promise.reject(new Error('password hunter2')) },
      { assertWorking: () => Promise.reject(new PrivsyncError('BROKER_UNAVAILABLE', 'No amqp://a:hun@ter2@bus/\0.')) },
    ]);
    expect(cause).toBe('Its check failed unexpectedly. Its log has the cause. No amqp://bus/\uFFFD.');
    await reaches({ processes: [{ state: 'vanished' }] });
  });
});
