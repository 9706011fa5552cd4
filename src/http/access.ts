import type { Tenanted } from '../model/entities';
import { PrivsyncError } from '../model/errors';
import type { Access, Subject } from '../privileges/access';
import { isAllowed } from '../privileges/check';
import type { Resources } from '../resources';
import type { Directory } from '../store/directory';
import { callerOf, createAuthenticator, isOpen } from './callers';
import { assertLocalRequest } from './loopback';
import type { AccessRule, Api, Caller } from './types';

export const READS_USERS: AccessRule = { authority: 'READ_ADMIN_USER' };

export function assertMay(access: Access | null, rule: AccessRule): void {
  if (access === null || rule === 'anyone' || rule === 'user') return;
  if (rule === 'operator') throw new PrivsyncError('FORBIDDEN', 'Only the operator may do this.');
  if (!isAllowed(access, rule.authority)) {
    throw new PrivsyncError('FORBIDDEN', `This needs the authority ${rule.authority}, held everywhere.`);
  }
}

/** Users may ask about themselves. Asking about another needs `READ_ADMIN_USER`, whether or not that user exists. */
export function assertMayAskAbout({ access }: Caller, userId: string): void {
  if (access && access.subject.userId !== userId) assertMay(access, READS_USERS);
}

/** A tenant's context sees its own users. A tombstone has no tenant, so only the global context sees it. */
export function isInContext(user: Tenanted | null | undefined, { context }: Caller): boolean {
  return context.tenantId === null || user?.tenantId === context.tenantId;
}

/** Reads a user for a caller. One outside the caller's context is as if they did not exist. */
export async function findSubject(
  directory: Directory,
  caller: Caller,
  userId: string,
  accountId?: string,
): Promise<Subject | undefined> {
  assertMayAskAbout(caller, userId);
  const subject = await directory.subject(userId, accountId);
  return isInContext(subject?.user, caller) ? subject : undefined;
}

/** Puts every route behind its rule, before its body is read. A route that has no rule cannot be added. */
export function guardRoutes(app: Api, { settings, directory }: Resources): void {
  app.decorateRequest('caller');
  app.addHook('onRoute', ({ method, url, config }) => {
    if (!config?.access) throw new Error(`${method} ${url} has no access rule`);
  });

  if (isOpen(settings.callers)) {
    app.addHook('onRequest', (request, _reply, done) => {
      assertLocalRequest(request.headers);
      request.caller = callerOf(null, request.headers);
      done();
    });
    return;
  }

  const authenticate = createAuthenticator(settings.callers, directory);
  app.addHook('onRequest', async (request) => {
    const rule = request.routeOptions.config.access ?? 'operator';
    if (rule === 'anyone' || request.is404) return;
    const access = await authenticate(request.headers);
    assertMay(access, rule);
    request.caller = callerOf(access, request.headers);
  });
}
