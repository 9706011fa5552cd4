import { z } from 'zod';
import { type Environment, fileContent, invalidSetting, parseEnvironment, urlOf, wholeNumber } from './parse';

interface Tls {
  ca?: Buffer;
  cert?: Buffer;
  key?: Buffer;
}

interface Subscription {
  /** Kafka's topic, or RabbitMQ's exchange. */
  topic: string;
  group: string;
  /** A consumer that is more than this many messages behind starts no workflows. */
  catchUpLag?: number;
}

const MECHANISMS = ['PLAIN', 'SCRAM-SHA-256', 'SCRAM-SHA-512'] as const;

export interface KafkaSettings extends Subscription {
  brokers: string[];
  tls?: Tls;
  sasl?: { mechanism: (typeof MECHANISMS)[number]; username: string; password: string };
}

export interface RabbitSettings extends Subscription {
  url: string;
  /** The queues to read instead of `<topic>.<group>`. privsync neither declares nor binds them. */
  queues?: string[];
  tls?: Tls;
}

export interface BrokerSettings {
  kafka?: KafkaSettings;
  rabbit?: RabbitSettings;
}

function readTls(env: Environment, prefix: string): Tls | undefined {
  const names = ['CA', 'CERT', 'KEY'].map((part) => `${prefix}_TLS_${part}_FILE`);
  const files = parseEnvironment(env, Object.fromEntries(names.map((name) => [name, fileContent.optional()])));
  const [ca, cert, key] = names.map((name) => files[name]);
  if (!cert !== !key) invalidSetting(`Set both ${names[1]} and ${names[2]}, or neither.`);
  return ca || cert ? { ca, cert, key } : undefined;
}

function readKafka(env: Environment, subscription: Subscription): KafkaSettings | undefined {
  const values = parseEnvironment(env, {
    KAFKA_BROKERS: z
      .string()
      .regex(/^[^\s,/]+:\d+(\s*,\s*[^\s,/]+:\d+)*$/, 'must list host:port pairs, separated by commas')
      .optional(),
    KAFKA_TLS: z.stringbool('must be true or false').optional(),
    KAFKA_SASL_MECHANISM: z
      .string()
      .toUpperCase()
      .pipe(z.enum(MECHANISMS, `must be one of ${MECHANISMS.join(', ')}`))
      .optional(),
    KAFKA_SASL_USERNAME: z.string().optional(),
    KAFKA_SASL_PASSWORD: z.string().optional(),
  });
  if (!values.KAFKA_BROKERS) return undefined;
  const { KAFKA_SASL_MECHANISM: mechanism, KAFKA_SASL_USERNAME: username, KAFKA_SASL_PASSWORD: password } = values;
  const sasl = mechanism && username && password ? { mechanism, username, password } : undefined;
  if (!sasl && (mechanism || username || password)) {
    invalidSetting('Set all of KAFKA_SASL_MECHANISM, KAFKA_SASL_USERNAME and KAFKA_SASL_PASSWORD, or none.');
  }
  const tls = readTls(env, 'KAFKA');
  if (tls && values.KAFKA_TLS === false) invalidSetting('KAFKA_TLS is false, but KAFKA_TLS_*_FILE is set. Unset one.');
  return {
    ...subscription,
    brokers: values.KAFKA_BROKERS.split(/\s*,\s*/),
    tls: tls ?? (values.KAFKA_TLS ? {} : undefined),
    sasl,
  };
}

function readRabbit(env: Environment, subscription: Subscription): RabbitSettings | undefined {
  const { AMQP_URL: url, PRIVSYNC_QUEUES: queues } = parseEnvironment(env, {
    AMQP_URL: urlOf(/^amqps?:/, 'amqp://user:password@host').optional(),
    PRIVSYNC_QUEUES: z
      .string()
      .transform((list) => [...new Set(list.split(/\s*,\s*/))])
      .refine(
        (names) => names.every((name) => name !== '' && Buffer.byteLength(name) <= 255),
        'must list names of 1 to 255 bytes, separated by commas',
      )
      .optional(),
  });
  if (!url) return undefined;
  const tls = readTls(env, 'AMQP');
  if (tls && !url.startsWith('amqps:')) invalidSetting('AMQP_TLS_*_FILE is set, so AMQP_URL must start with amqps://.');
  return { ...subscription, url, tls, queues };
}

export function readBrokerSettings(env: Environment): BrokerSettings {
  const values = parseEnvironment(env, {
    PRIVSYNC_TOPIC: z.string().default('persistence'),
    PRIVSYNC_GROUP: z.string().default('privsync'),
    PRIVSYNC_CATCH_UP_LAG: wholeNumber(0, 1e9).optional(),
  });
  const { PRIVSYNC_TOPIC: topic, PRIVSYNC_GROUP: group, PRIVSYNC_CATCH_UP_LAG: catchUpLag } = values;
  return { kafka: readKafka(env, { topic, group, catchUpLag }), rabbit: readRabbit(env, { topic, group, catchUpLag }) };
}
