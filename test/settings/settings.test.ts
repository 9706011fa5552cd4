import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { readSettings } from '../../src/settings/settings';

const read = (env: object) => readSettings({ DATABASE_URL: 'postgres://localhost/db', ...env });
const LONG = 'hunter2'.repeat(5);
const KEY = `${'hunter2'.repeat(6)}A=`;
const kafka = { KAFKA_BROKERS: 'a:1, b:2' };

test("the defaults are Spring Cloud Stream's names, and an empty variable is unset", () => {
  const { brokers, callers } = read({ ...kafka, PRIVSYNC_TOPIC: '', PRIVSYNC_API_TOKEN: '' });
  expect(brokers).toEqual({ kafka: { brokers: ['a:1', 'b:2'], topic: 'persistence', group: 'privsync' } });
  expect(callers).toEqual({});
});

test("Temporal's own variables are read, and an API key turns on TLS", () => {
  const { temporal } = read({ TEMPORAL_ADDRESS: 'host:7233', TEMPORAL_NAMESPACE: 'ns', TEMPORAL_API_KEY: 'key' });
  expect(temporal).toMatchObject({
    namespace: 'ns',
    connectionOptions: { address: 'host:7233', apiKey: 'key', tls: true },
  });
});

test('other class names are pairs', () => {
  expect(read({ PRIVSYNC_CLASSES: 'Employee=user, Team = role' }).decoder.classes).toEqual({
    Employee: 'user',
    Team: 'role',
  });
});

test.each([
  [{ DATABASE_URL: '' }, 'DATABASE_URL'],
  [{ DATABASE_URL: 'mysql://root:hunter2@host' }, 'DATABASE_URL'],
  [{ PRIVSYNC_LOG_LEVEL: 'loud' }, 'PRIVSYNC_LOG_LEVEL'],
  [{ PRIVSYNC_SOURCE_ZONE: 'Mars/Olympus' }, 'PRIVSYNC_SOURCE_ZONE'],
  [{ PRIVSYNC_CLASSES: 'Employee=person' }, 'PRIVSYNC_CLASSES'],
  [{ PRIVSYNC_CATCH_UP_LAG: 'many' }, 'PRIVSYNC_CATCH_UP_LAG'],
  [{ PRIVSYNC_API_TOKEN: 'hunter2' }, 'PRIVSYNC_API_TOKEN must have at least'],
  [{ PRIVSYNC_JWKS_URL: 'https://auth.example.com/keys' }, 'PRIVSYNC_JWT_AUDIENCE'],
  [{ PRIVSYNC_API_TOKEN: `${LONG} hunter2` }, 'PRIVSYNC_API_TOKEN must have at least'],
  [{ PRIVSYNC_READ_TOKEN: 'hunter2' }, 'PRIVSYNC_READ_TOKEN must have at least'],
  [{ PRIVSYNC_READ_TOKEN: LONG, PRIVSYNC_API_TOKEN: `${LONG}2 ${LONG}` }, 'also in PRIVSYNC_API_TOKEN'],
  [{ PRIVSYNC_JWT_USER_CLAIM: 'oid' }, 'PRIVSYNC_JWT_USER_CLAIM needs'],
  [{ PRIVSYNC_SUBJECT_TYPES: ',' }, 'PRIVSYNC_SUBJECT_TYPES'],
  [{ PRIVSYNC_TEMPORAL_UI_URL: '*' }, 'PRIVSYNC_TEMPORAL_UI_URL'],
  [{ PRIVSYNC_PAYLOAD_KEYS: KEY }, 'entry 1'],
  [{ PRIVSYNC_PAYLOAD_KEYS: `a:${KEY},b:hunter2` }, 'entry 2'],
  [{ PRIVSYNC_PAYLOAD_KEYS: `a:${KEY}, a:${KEY}` }, 'two keys with one id'],
  [{ PRIVSYNC_HISTORY_DAYS: '0' }, 'PRIVSYNC_HISTORY_DAYS'],
  [{ PRIVSYNC_WEBHOOK_URL: 'https://example.com/hunter2' }, 'needs PRIVSYNC_WEBHOOK_SECRET'],
  [
    { PRIVSYNC_WEBHOOK_URL: 'ftp://example.com/hunter2', PRIVSYNC_WEBHOOK_SECRET: `whsec_${KEY}` },
    'PRIVSYNC_WEBHOOK_URL',
  ],
  [{ PRIVSYNC_WEBHOOK_SECRET: KEY }, 'PRIVSYNC_WEBHOOK_SECRET must be whsec_'],
  [{ PRIVSYNC_WEBHOOK_SECRET: `whsec_${KEY} whsec_hunter2` }, 'at least 24 bytes'],
  [{ KAFKA_BROKERS: 'kafka://host' }, 'KAFKA_BROKERS'],
  [{ ...kafka, KAFKA_SASL_PASSWORD: 'hunter2' }, 'KAFKA_SASL_MECHANISM'],
  [{ ...kafka, KAFKA_TLS_CA_FILE: 'no-such.pem' }, 'KAFKA_TLS_CA_FILE names a file that cannot be read'],
  [{ ...kafka, KAFKA_TLS_KEY_FILE: '-----BEGIN PRIVATE KEY-----\nhunter2' }, 'no such file'],
  [{ TEMPORAL_TLS_CLIENT_KEY_PATH: '-----BEGIN PRIVATE KEY-----\nhunter2' }, 'TEMPORAL_*'],
  [{ ...kafka, KAFKA_TLS_CERT_FILE: __filename }, 'KAFKA_TLS_KEY_FILE'],
  [{ AMQP_URL: 'amqp://guest:hunter2@host', AMQP_TLS_CA_FILE: __filename }, 'amqps://'],
])('%j is refused by name, and no value is repeated', (env, named) => {
  expect(() => read(env)).toThrow(named);
  expect(() => read(env)).not.toThrow('hunter2');
});

test("a broken line of Temporal's configuration file is not repeated", () => {
  const folder = mkdtempSync(join(tmpdir(), 'privsync-settings-'));
  const env = { TEMPORAL_CONFIG_FILE: join(folder, 'temporal.toml') };
  try {
    writeFileSync(env.TEMPORAL_CONFIG_FILE, '[profile.default]\napi_key = "hunter2\n');
    expect(() => read(env)).toThrow('Invalid TOML');
    expect(() => read(env)).not.toThrow('hunter2');
  } finally {
    rmSync(folder, { recursive: true });
  }
});
