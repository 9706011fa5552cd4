import { type ClientConnectConfig, loadClientConnectConfig } from '@temporalio/envconfig';
import { z } from 'zod';
import type { DecoderOptions } from '../messages/decode';
import { DEFAULT_WORKFLOWS_AT_ONCE } from '../model/thresholds';
import { type BrokerSettings, readBrokerSettings } from './brokers';
import { type CallerSettings, readCallerSettings } from './callers';
import { readDecoderSettings } from './decoder';
import { describeFileError, type Environment, invalidSetting, parseEnvironment, urlOf, wholeNumber } from './parse';
import { type PayloadKey, readPayloadKeys } from './payload-keys';
import { readWebhookSettings, type WebhookSettings } from './webhook';

export type TemporalSettings = ClientConnectConfig & { payloadKeys?: PayloadKey[] };

export interface Settings {
  databaseUrl: string;
  databasePoolSize: number;
  temporal: TemporalSettings;
  /** How many workflows may be in flight before messages from the bus are written in batches instead. */
  workflowsAtOnce: number;
  /** How long the history and the feed are kept. */
  historyDays: number;
  webhook?: WebhookSettings;
  logLevel: string;
  /** Where clients reach the API. */
  publicUrl?: string;
  decoder: DecoderOptions;
  brokers: BrokerSettings;
  callers: CallerSettings;
}

const LOG_LEVELS = ['debug', 'info', 'warn', 'error', 'silent'] as const;

function readTemporalSettings(env: Environment): ClientConnectConfig {
  const set = Object.entries(env).filter((entry): entry is [string, string] => Boolean(entry[1]));
  try {
    return loadClientConnectConfig({ overrideEnvVars: Object.fromEntries(set) });
  } catch (error) {
    return invalidSetting(`The TEMPORAL_* settings cannot be used (${describeFileError(error)}).`);
  }
}

export function readSettings(env: Environment): Settings {
  const values = parseEnvironment(env, {
    DATABASE_URL: urlOf(/^postgres(ql)?:/, 'postgres://user:password@host:5432/database'),
    PRIVSYNC_DATABASE_POOL_SIZE: wholeNumber(2, 1000).default(10),
    PRIVSYNC_WORKFLOWS_AT_ONCE: wholeNumber(4, 5000).default(DEFAULT_WORKFLOWS_AT_ONCE),
    PRIVSYNC_HISTORY_DAYS: wholeNumber(1, 36_500).default(400),
    PRIVSYNC_LOG_LEVEL: z.enum(LOG_LEVELS, `must be one of ${LOG_LEVELS.join(', ')}`).default('info'),
    PRIVSYNC_URL: urlOf(/^https?:/, 'https://privsync.example.com').optional(),
  });
  return {
    databaseUrl: values.DATABASE_URL,
    databasePoolSize: values.PRIVSYNC_DATABASE_POOL_SIZE,
    workflowsAtOnce: values.PRIVSYNC_WORKFLOWS_AT_ONCE,
    historyDays: values.PRIVSYNC_HISTORY_DAYS,
    webhook: readWebhookSettings(env),
    logLevel: values.PRIVSYNC_LOG_LEVEL,
    publicUrl: values.PRIVSYNC_URL,
    temporal: { ...readTemporalSettings(env), payloadKeys: readPayloadKeys(env.PRIVSYNC_PAYLOAD_KEYS) },
    decoder: readDecoderSettings(env),
    brokers: readBrokerSettings(env),
    callers: readCallerSettings(env),
  };
}
