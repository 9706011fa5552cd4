import { createSecretKey, type KeyObject } from 'node:crypto';
import { z } from 'zod';
import { converted, type Environment, invalidSetting, parseEnvironment, urlOf } from './parse';

export interface WebhookSettings {
  url: string;
  /**
   * Every post is signed with each of these. A `KeyObject` keeps its bytes out of anything that prints the settings.
   */
  secrets: KeyObject[];
  only?: 'losses';
}

/** The least that Standard Webhooks allows. */
const MIN_SECRET_BYTES = 24;

function readSecret(text: string): KeyObject {
  const bytes = Buffer.from(/^whsec_([A-Za-z0-9+/]+={0,2})$/.exec(text)?.[1] ?? '', 'base64');
  if (bytes.length < MIN_SECRET_BYTES) throw new Error('not a secret');
  return createSecretKey(bytes);
}

export function readWebhookSettings(env: Environment): WebhookSettings | undefined {
  const values = parseEnvironment(env, {
    PRIVSYNC_WEBHOOK_URL: urlOf(/^https?:/, 'https://sessions.example.com/privsync').optional(),
    PRIVSYNC_WEBHOOK_SECRET: converted(
      (text) => text.split(/[\s,]+/).map(readSecret),
      `must be whsec_ and then at least ${MIN_SECRET_BYTES} bytes in base64, or several such with spaces between. ` +
        'Make one with `echo whsec_$(openssl rand -base64 32)`',
    ).optional(),
    PRIVSYNC_WEBHOOK_EVENTS: z.enum(['all', 'losses'], { error: 'must be all or losses' }).optional(),
  });
  const { PRIVSYNC_WEBHOOK_URL: url, PRIVSYNC_WEBHOOK_SECRET: secrets, PRIVSYNC_WEBHOOK_EVENTS: events } = values;
  if (!url) return undefined;
  if (!secrets) invalidSetting('PRIVSYNC_WEBHOOK_URL needs PRIVSYNC_WEBHOOK_SECRET, since every post is signed.');
  return { url, secrets, only: events === 'losses' ? events : undefined };
}
