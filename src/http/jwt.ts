import { setTimeout as delay } from 'node:timers/promises';
import { createRemoteJWKSet, errors, type JWTVerifyGetKey, jwtVerify } from 'jose';
import { describeError, PrivsyncError } from '../model/errors';
import type { JwtSettings } from '../settings/callers';

/** Public-key algorithms only: with a shared secret, whoever can verify can also sign. */
const ALGORITHMS = ['RS', 'PS', 'ES']
  .flatMap((family) => [256, 384, 512].map((bits) => family + bits))
  .concat('EdDSA', 'Ed25519');

/** Tokens with unknown keys make the key server be asked at most this often. */
const COOLDOWN_MS = 1000;
/** A key that the server has withdrawn is trusted for at most this long. */
const KEY_CACHE_MS = 300_000;

function remoteKeys(url: string): JWTVerifyGetKey {
  const keys = createRemoteJWKSet(new URL(url), {
    cooldownDuration: COOLDOWN_MS,
    cacheMaxAge: KEY_CACHE_MS,
    timeoutDuration: 3000,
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

/** The verifier gives the id of the user that a token names. */
export function createJwtVerifier({ jwksUrl, issuer, audience }: JwtSettings): (token: string) => Promise<string> {
  const keys = remoteKeys(jwksUrl);
  return async (token) => {
    const { payload } = await jwtVerify(token, keys, {
      issuer,
      audience,
      algorithms: ALGORITHMS,
      requiredClaims: ['exp'],
    }).catch((error: unknown) => {
      if (error instanceof PrivsyncError) throw error;
      throw new PrivsyncError('UNAUTHENTICATED', `The token is not valid: ${(error as Error).message}.`);
    });
    const userId = payload.admin_user_id ?? payload.sub;
    // A larger number may have been rounded, and would then be someone else's id.
    if (typeof userId === 'string' || Number.isSafeInteger(userId)) return String(userId);
    throw new PrivsyncError('UNAUTHENTICATED', 'The token names no user in admin_user_id or sub.');
  };
}
