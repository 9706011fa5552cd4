import { z } from 'zod';
import { type Environment, invalidSetting, parseEnvironment, urlOf } from './parse';

export interface JwtSettings {
  jwksUrl: string;
  issuer: string;
  audience: string;
}

/** With neither, anyone may call, and only on loopback. */
export interface CallerSettings {
  operatorToken?: string;
  jwt?: JwtSettings;
}

const MIN_TOKEN_LENGTH = 32;

export function readCallerSettings(env: Environment): CallerSettings {
  const values = parseEnvironment(env, {
    PRIVSYNC_API_TOKEN: z
      .string()
      .min(
        MIN_TOKEN_LENGTH,
        `must have at least ${MIN_TOKEN_LENGTH} characters; make one with \`openssl rand -hex 32\``,
      )
      .regex(/^[!-~]+$/, 'must be printable ASCII with no spaces')
      .optional(),
    PRIVSYNC_JWKS_URL: urlOf(/^https?:/, 'https://auth.example.com/jwks.json').optional(),
    PRIVSYNC_JWT_ISSUER: z.string().optional(),
    PRIVSYNC_JWT_AUDIENCE: z.string().optional(),
  });
  const { PRIVSYNC_JWKS_URL: jwksUrl, PRIVSYNC_JWT_ISSUER: issuer, PRIVSYNC_JWT_AUDIENCE: audience } = values;
  const jwt = jwksUrl && issuer && audience ? { jwksUrl, issuer, audience } : undefined;
  if (!jwt && (jwksUrl || issuer || audience)) {
    invalidSetting('Set all of PRIVSYNC_JWKS_URL, PRIVSYNC_JWT_ISSUER and PRIVSYNC_JWT_AUDIENCE, or none.');
  }
  return { operatorToken: values.PRIVSYNC_API_TOKEN, jwt };
}
