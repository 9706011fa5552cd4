import { PrivsyncError } from '../model/errors';
import { isAllowed } from '../privileges/check';
import { createSubjectFinder } from '../reader/subjects';
import { bearerToken, callerOf, createAuthenticator, isOpen, refuseScimToken } from './callers';
import { assertLocalRequest } from './loopback';
import type { AccessRule, Api, ApiDeps, Caller, Identity } from './types';

export const READS_USERS = { authority: 'READ_ADMIN_USER' };
export const READS_ROLES = { authority: 'READ_ADMIN_ROLE' };

/** This names the rules that are open, so that a route with a new rule is closed to the read token. */
export function isOpenToReadToken(rule: AccessRule): boolean {
  if (typeof rule === 'string') return rule === 'anyone' || rule === 'user';
  return rule.authority === READS_USERS.authority || rule.authority === READS_ROLES.authority;
}

export function assertMay(identity: Identity, rule: AccessRule): void {
  if (identity === 'operator' || rule === 'anyone' || rule === 'user') return;
  if (identity === 'read token') {
    if (isOpenToReadToken(rule)) return;
    throw new PrivsyncError('FORBIDDEN', 'The read token may only ask about users, roles and privileges.');
  }
  if (typeof rule === 'string') throw new PrivsyncError('FORBIDDEN', 'Only the operator may do this.');
  if (!isAllowed(identity, rule.authority)) {
    throw new PrivsyncError('FORBIDDEN', `This needs the authority ${rule.authority}, held everywhere.`);
  }
}

export function mayReadUsers({ identity }: Caller): boolean {
  return typeof identity === 'string' || isAllowed(identity, READS_USERS.authority);
}

/** Users may ask about themselves. Asking about another needs `READ_ADMIN_USER`, whether or not that user exists. */
export function assertMayAskAbout({ identity }: Caller, userIds: readonly (string | null)[]): void {
  if (typeof identity === 'string' || userIds.every((id) => id === identity.subject.userId)) return;
  assertMay(identity, READS_USERS);
}

/** Puts every route behind its rule, before its body is read. A route that has no rule cannot be added. */
export function guardRoutes(
  app: Api,
  { settings, db, directory }: Pick<ApiDeps, 'settings' | 'db' | 'directory'>,
): void {
  app.decorateRequest('caller');
  app.addHook('onRoute', ({ method, url, config }) => {
    if (!config?.access) throw new Error(`${method} ${url} has no access rule`);
  });

  const authenticate = createAuthenticator(settings.callers, createSubjectFinder(db, directory));
  if (isOpen(settings.callers)) {
    app.addHook('onRequest', (request, _reply, done) => {
      const { access, origins } = request.routeOptions.config;
      if (access === 'scim token') return done();
      if (access === 'jwt') throw new PrivsyncError('UNAUTHENTICATED', 'This takes a JWT. Set PRIVSYNC_JWKS_URL.');
      assertLocalRequest(request.headers, origins);
      if (access !== 'anyone' && !request.is404) refuseScimToken(bearerToken(request.headers));
      request.caller = callerOf('operator', request.headers);
      done();
    });
    return;
  }

  app.addHook('onRequest', async (request) => {
    const rule = request.routeOptions.config.access ?? 'operator';
    if (rule === 'anyone' || rule === 'scim token' || request.is404) return;
    if (rule === 'jwt') {
      // A gateway passes the visitor's headers on, so none but the token is read.
      request.caller = callerOf(await authenticate.user(request.headers), {});
      return;
    }
    const identity = await authenticate.anyCaller(request.headers);
    assertMay(identity, rule);
    request.caller = callerOf(identity, request.headers);
  });
}
