import { setTimeout as delay } from 'node:timers/promises';
import {
  createLocalJWKSet,
  createRemoteJWKSet,
  customFetch,
  errors,
  type FetchImplementation,
  type JSONWebKeySet,
  type JWTPayload,
  type JWTVerifyGetKey,
  jwtVerify,
} from 'jose';
import { describeError, PrivsyncError } from '../model/errors';
import type { Person } from '../model/person';
import type { JwtSettings } from '../settings/callers';

/** Public-key algorithms only: with a shared secret, whoever can verify can also sign. */
const ALGORITHMS = ['RS', 'PS', 'ES']
  .flatMap((family) => [256, 384, 512].map((bits) => family + bits))
  .concat('EdDSA', 'Ed25519');

/** The key server is asked at most this often, however many tokens come with unknown keys. */
const COOLDOWN_MS = 1000;
/** A key that the server has withdrawn is trusted for at most this long. */
const KEY_CACHE_MS = 300_000;
/** After a fetch has failed, the key server is left alone for this long. */
const FAILURE_COOLDOWN_MS = 3000;
/** Without this, a new token would not be valid yet if its issuer's clock is ahead. */
const CLOCK_TOLERANCE_SECONDS = 60;

/** jose cools down only after a fetch that succeeded, so every request would ask a failing server again. */
function createKeyFetch(): FetchImplementation {
  let failure: { error: unknown; until: number } | undefined;
  return async (url, options) => {
    if (failure && performance.now() < failure.until) throw failure.error;
    try {
      // `fetch` refuses such a URL too, but its message would show the password to callers and in the log.
      const { username, password } = new URL(url);
      if (username || password) throw new Error('its URL must not hold a user name or a password');
      const response = await fetch(url, options);
      const text = await response.text();
      if (response.status !== 200) throw new Error(`it answered ${response.status}`);
      // This throws for an answer that is no key set, such as a proxy's page, which is a failure too.
      createLocalJWKSet(JSON.parse(text) as JSONWebKeySet);
      return new Response(text);
    } catch (thrown) {
      // A parser's message quotes the answer, which is not for callers to see.
      const error = thrown instanceof SyntaxError ? new Error('its answer is not JSON') : thrown;
      failure = { error, until: performance.now() + FAILURE_COOLDOWN_MS };
      throw error;
    }
  };
}

function remoteKeys(url: string): JWTVerifyGetKey {
  const keys = createRemoteJWKSet(new URL(url), {
    cooldownDuration: COOLDOWN_MS,
    cacheMaxAge: KEY_CACHE_MS,
    timeoutDuration: 3000,
    [customFetch]: createKeyFetch(),
  });
  return async (header, token) => {
    const mayBeOutdated = keys.coolingDown;
    try {
      return await keys(header, token).catch(async (error: unknown) => {
        if (!(error instanceof errors.JWKSNoMatchingKey && mayBeOutdated)) throw error;
        // The key may have been added just after the last fetch.
        await delay(COOLDOWN_MS + 10);
        return keys(header, token);
      });
    } catch (error) {
      if (error instanceof errors.JWKSNoMatchingKey || error instanceof errors.JWKSMultipleMatchingKeys) throw error;
      const message = `The key server is unavailable (${describeError(error)}). Check PRIVSYNC_JWKS_URL.`;
      throw new PrivsyncError('KEY_SERVER_UNAVAILABLE', message);
    }
  };
}

function readClaim(value: unknown, missing: string): string {
  // A larger number may have been rounded, and would then be someone else's id.
  if ((typeof value === 'string' && value !== '') || Number.isSafeInteger(value)) return String(value);
  throw new PrivsyncError('UNAUTHENTICATED', `The token names no ${missing}.`);
}

function personIn(payload: JWTPayload, { userClaim, userField, tenant, tenantClaim }: JwtSettings): Person {
  const named = userClaim ? payload[userClaim] : (payload.admin_user_id ?? payload.sub);
  const value = readClaim(named, `user in ${userClaim ?? 'admin_user_id or sub'}`);
  const userTenantId = tenantClaim ? readClaim(payload[tenantClaim], `tenant in ${tenantClaim}`) : tenant;
  // The settings allow no other field without a tenant.
  return userTenantId === undefined ? { field: 'id', value } : { field: userField, value, userTenantId };
}

/** The verifier gives the person that a token names. */
export function createJwtVerifier(settings: JwtSettings): (token: string) => Promise<Person> {
  const { jwksUrl, issuer, audience } = settings;
  const keys = remoteKeys(jwksUrl);
  return async (token) => {
    const { payload } = await jwtVerify(token, keys, {
      issuer,
      audience,
      algorithms: ALGORITHMS,
      requiredClaims: ['exp'],
      clockTolerance: CLOCK_TOLERANCE_SECONDS,
    }).catch((error: unknown) => {
      if (error instanceof PrivsyncError) throw error;
      throw new PrivsyncError('UNAUTHENTICATED', `The token is not valid: ${(error as Error).message}.`);
    });
    return personIn(payload, settings);
  };
}
