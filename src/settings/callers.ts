import { z } from 'zod';
import type { Person } from '../model/person';
import { type Environment, invalidSetting, parseEnvironment, urlOf } from './parse';

export interface JwtSettings {
  jwksUrl: string;
  issuer: string;
  audience: string;
  /** The one claim that names the user. Without it, `admin_user_id` does, or else `sub`. */
  userClaim?: string;
  /** Which of the user's fields that claim holds. */
  userField: Person['field'];
  /** The users' tenant, or the claim that names it. One of them is needed unless `userField` is `id`. */
  tenant?: string;
  tenantClaim?: string;
}

/** With no tokens and no JWTs, anyone may call, and only on loopback. */
export interface CallerSettings {
  operatorTokens?: string[];
  readTokens?: string[];
  jwt?: JwtSettings;
  /** The AuthZEN subject types that mean a user. Without them, every type does. */
  subjectTypes?: string[];
  /** The origins of Temporal's UI, whose pages may call the codec endpoint. */
  temporalUiOrigins?: string[];
}

const MIN_TOKEN_LENGTH = 32;

const tokens = z
  .string()
  .transform((text) => text.split(/\s+/))
  .refine(
    (all) => all.every((token) => token.length >= MIN_TOKEN_LENGTH),
    `must have at least ${MIN_TOKEN_LENGTH} characters in each token; make one with \`openssl rand -hex 32\``,
  )
  .refine((all) => all.every((token) => /^[!-~]+$/.test(token)), 'must be printable ASCII');

const list = z.string().transform((text) => text.split(/[\s,]+/).filter(Boolean));

const origins = list
  .refine(
    (urls) => urls.every((url) => /^https?:/.test(url) && URL.canParse(url)),
    'must be set to a URL such as https://temporal.example.com',
  )
  .transform((urls) => urls.map((url) => new URL(url).origin));

function readJwtSettings(env: Environment): JwtSettings | undefined {
  const {
    PRIVSYNC_JWKS_URL: jwksUrl,
    PRIVSYNC_JWT_ISSUER: issuer,
    PRIVSYNC_JWT_AUDIENCE: audience,
    ...aboutUser
  } = parseEnvironment(env, {
    PRIVSYNC_JWKS_URL: urlOf(/^https?:/, 'https://auth.example.com/jwks.json').optional(),
    PRIVSYNC_JWT_ISSUER: z.string().optional(),
    PRIVSYNC_JWT_AUDIENCE: z.string().optional(),
    PRIVSYNC_JWT_USER_CLAIM: z.string().optional(),
    PRIVSYNC_JWT_USER_FIELD: z.enum(['id', 'externalId', 'username'], 'must be id, externalId or username').optional(),
    PRIVSYNC_JWT_TENANT: z.string().optional(),
    PRIVSYNC_JWT_TENANT_CLAIM: z.string().optional(),
  });
  if (!jwksUrl || !issuer || !audience) {
    if (jwksUrl || issuer || audience) {
      invalidSetting('Set all of PRIVSYNC_JWKS_URL, PRIVSYNC_JWT_ISSUER and PRIVSYNC_JWT_AUDIENCE, or none.');
    }
    const [unusable] = Object.entries(aboutUser).find(([, value]) => value) ?? [];
    if (unusable) invalidSetting(`${unusable} needs PRIVSYNC_JWKS_URL, PRIVSYNC_JWT_ISSUER and PRIVSYNC_JWT_AUDIENCE.`);
    return undefined;
  }

  const {
    PRIVSYNC_JWT_USER_CLAIM: userClaim,
    PRIVSYNC_JWT_USER_FIELD: userField = 'id',
    PRIVSYNC_JWT_TENANT: tenant,
    PRIVSYNC_JWT_TENANT_CLAIM: tenantClaim,
  } = aboutUser;
  if (tenant && tenantClaim) invalidSetting('Set PRIVSYNC_JWT_TENANT or PRIVSYNC_JWT_TENANT_CLAIM, not both.');
  if (userField !== 'id' && !tenant && !tenantClaim) {
    invalidSetting(`PRIVSYNC_JWT_USER_FIELD=${userField} needs PRIVSYNC_JWT_TENANT or PRIVSYNC_JWT_TENANT_CLAIM.`);
  }
  return { jwksUrl, issuer, audience, userClaim, userField, tenant, tenantClaim };
}

export function readCallerSettings(env: Environment): CallerSettings {
  const values = parseEnvironment(env, {
    PRIVSYNC_API_TOKEN: tokens.optional(),
    PRIVSYNC_READ_TOKEN: tokens.optional(),
    PRIVSYNC_SUBJECT_TYPES: list.refine((types) => types.length > 0, 'must name a type, such as user').optional(),
    PRIVSYNC_TEMPORAL_UI_URL: origins.optional(),
  });
  const { PRIVSYNC_API_TOKEN: operatorTokens, PRIVSYNC_READ_TOKEN: readTokens } = values;
  if (readTokens?.some((token) => operatorTokens?.includes(token))) {
    invalidSetting(
      "A token of PRIVSYNC_READ_TOKEN is also in PRIVSYNC_API_TOKEN, and would have the operator's rights.",
    );
  }
  return {
    operatorTokens,
    readTokens,
    jwt: readJwtSettings(env),
    subjectTypes: values.PRIVSYNC_SUBJECT_TYPES,
    temporalUiOrigins: values.PRIVSYNC_TEMPORAL_UI_URL,
  };
}
