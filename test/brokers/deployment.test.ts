import assert from 'node:assert';
import { randomBytes } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { parse } from 'yaml';
import { createDatabase } from '../support/database';
import { eventually } from '../support/eventually';
import { apiAt } from '../support/http';
import { startKafka } from '../support/kafka-server';
import { OPERATOR_TOKEN, READ_TOKEN } from '../support/key-server';
import { reservePort } from '../support/ports';
import { launch, ROOT, runTool } from '../support/processes';
import { startServers } from '../support/servers';

// This runs the commands, settings and health checks of docker-compose.yml as plain processes, with only the
// addresses changed, and then the examples against them. It runs no container.

const read = (name: string) => readFileSync(join(ROOT, name), 'utf8');
const { services } = parse(read('docker-compose.yml'), { merge: true });
const entrypoint = JSON.parse(/^ENTRYPOINT (.*)$/m.exec(read('Dockerfile'))[1]);
const PRIVSYNC_PAYLOAD_KEYS = `first:${randomBytes(32).toString('base64')}`;
const inRoot = { cwd: ROOT };

test('images are pinned, ports are on loopback, services are checked, and no secret has a default', () => {
  const all = Object.values(services);
  const images = [...all.flatMap(({ image }) => image ?? []), ...read('Dockerfile').match(/(?<=^FROM )\S+/gm)];
  expect(images.filter((image) => !/:\d+\.\d+/.test(image))).toEqual([]);
  expect(all.flatMap(({ ports }) => ports ?? []).filter((port) => !port.startsWith('127.0.0.1:'))).toEqual([]);
  expect(Object.keys(services).filter((name) => !services[name].healthcheck)).toEqual(['migrate']);
  const secrets = all
    .flatMap(({ environment }) => Object.entries(environment))
    .filter(([name]) => /PASS|PWD|TOKEN|KEYS|_URL/.test(name));
  expect(secrets.filter(([, value]) => !/\$\{\w+:(\?|-\})/.test(value))).toEqual([]);
  expect(read('Dockerfile')).toMatch(/^USER node$/m);
});

describe('its services, as processes', () => {
  const running = [];
  let kafka, addresses, url, api;

  /** The service's definition, with its variables filled in and its addresses on this machine. */
  async function localize(name: string) {
    const port = String(await reservePort());
    const text = JSON.stringify(services[name])
      .replace(/postgres:\/\/[^"]+/, addresses.DATABASE_URL)
      .replace('temporal:7233', addresses.TEMPORAL_ADDRESS)
      .replace('kafka:29092', kafka.brokers)
      .replace(/\$\{PRIVSYNC_API_TOKEN[^}]*\}/, OPERATOR_TOKEN)
      .replace(/\$\{PRIVSYNC_READ_TOKEN[^}]*\}/, READ_TOKEN)
      .replace(/\$\{PRIVSYNC_PAYLOAD_KEYS[^}]*\}/, PRIVSYNC_PAYLOAD_KEYS)
      .replace(/\$\{\w+:-\}/g, '')
      .replaceAll('0.0.0.0', '127.0.0.1')
      .replaceAll('7480', port);
    return { ...JSON.parse(text), port };
  }

  beforeAll(async () => {
    const [servers, broker] = await Promise.all([startServers(), startKafka()]);
    kafka = broker;
    addresses = { DATABASE_URL: await createDatabase(servers.postgresUrl), TEMPORAL_ADDRESS: servers.temporalAddress };
    const [program, ...args] = entrypoint;
    const migrate = await localize('migrate');
    await runTool(program, [...args, ...migrate.command], migrate.environment, inRoot);
    for (const name of ['worker', 'consumer', 'api']) {
      const { command, environment, healthcheck, port } = await localize(name);
      running.push(launch(program, [...args, ...command], environment, inRoot));
      url = `http://127.0.0.1:${port}`;
      api = apiAt(url, OPERATOR_TOKEN);
      // Other files start their brokers at the same time. A failure here names the service and its cause.
      await eventually(async () => {
        const { status, body } = await api.get('/readyz');
        assert.equal(status, 200, `${name}: ${JSON.stringify(body)}`);
      }, 180_000);
      await eventually(() => runTool(healthcheck.test[1], healthcheck.test.slice(2)));
    }
  }, 600_000);

  test('take what the example producer publishes', async () => {
    await runTool('node', ['examples/publish.mjs', 'ada'], { KAFKA_BROKERS: kafka.brokers }, inRoot);
    await eventually(async () =>
      expect((await api.summary('ada')).restrictedAuthorities).toEqual({ READ_PRODUCT: { VENDOR: ['v1'] } }),
    );
    expect((await api.get('/v1/users/ada', { token: '' })).status).toBe(401);
  });

  test('answer a gateway with the read token, about users only', async () => {
    const resource = { type: 'VENDOR', id: 'v1' };
    const decisionFor = async (type: string) => {
      const asked = { subject: { type, id: 'ada' }, action: { name: 'READ_PRODUCT' }, resource };
      return (await api.post('/access/v1/evaluation', asked, { token: READ_TOKEN })).body.decision;
    };
    expect([await decisionFor('user'), await decisionFor('service')]).toEqual([true, false]);
  });

  test('let the example service filter its list', async () => {
    const guard = launch(
      'node',
      ['examples/guard.mjs'],
      { PRIVSYNC_URL: url, PRIVSYNC_READ_TOKEN: READ_TOKEN, PORT: '0' },
      inRoot,
    );
    const service = apiAt(await eventually(() => new URL(guard.output.stdout).origin));
    const listOf = async (user: string) => (await service.get('/acme/products', { headers: { 'x-user': user } })).body;
    expect([await listOf('ada'), await listOf('nobody')]).toMatchObject([[{ vendor: 'v1' }], []]);
  });

  test("answer the example Temporal client's queries", async () => {
    const held = { summary: { authorities: ['READ_PRODUCT'] } };
    await eventually(async () => {
      const answer = JSON.parse(
        await runTool('node', ['examples/query.mjs', 'ada'], { ...addresses, PRIVSYNC_PAYLOAD_KEYS }, inRoot),
      );
      expect(answer).toMatchObject({ status: { state: 'synced' }, recorded: held, now: held });
    });
  });

  test('drain and exit 0 on SIGTERM', async () => {
    expect(await Promise.all(running.map(({ kill }) => kill()))).toMatchObject([
      { status: 0 },
      { status: 0 },
      { status: 0 },
    ]);
  });
});
