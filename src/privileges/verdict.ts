import type { Tenanted } from '../model/entities';
import type { Targets } from '../model/summary';
import { type Access, resolveAccess, type ServerAndAccount, type Subject } from './access';
import type { Reach } from './assignments';
import { derived } from './catalog';
import { joinReaches, reachesConferring } from './check';
import type { Context } from './context';
import { type Denial, denialHere } from './denial';
import { covers, indexScope, type Scope, toTargets } from './reach';
import { usableServer } from './servers';

/** Where an authority holds. `some` is never empty, so that nowhere cannot be taken for everywhere. */
export type Filter = { kind: 'all' } | { kind: 'none' } | { kind: 'some'; targets: Targets };

export interface Verdict {
  allowed: boolean;
  filter: Filter;
  reason?: Denial['reason'];
}

/** Only a tenant's own users and the global users may act on its resources. An archived user (null) may not. */
export function mayActIn(user: Tenanted | null, tenantId: string | null): boolean {
  return user !== null && (user.tenantId === null || user.tenantId === tenantId);
}

/** Undefined if the user cannot use the server that is asked for, where `resolveAccess` would throw. */
export function accessOnServer(subject: Subject, asked: ServerAndAccount, context: Context): Access | undefined {
  const { user, catalog } = subject;
  if (user && asked.serverId !== undefined && !usableServer(catalog, user, asked.serverId)) return undefined;
  return resolveAccess(subject, asked, context);
}

/** Memoises `accessOnServer` for one request, which may ask about the same subject many times. */
export function createAccessResolver(
  context: Context,
): (subject: Subject, asked: ServerAndAccount) => Access | undefined {
  // A subject is read for one account, so only the server can differ.
  const byServer = derived((_subject: Subject) => new Map<string | undefined, Access | undefined>());
  return (subject, asked) => {
    const known = byServer(subject);
    if (!known.has(asked.serverId)) known.set(asked.serverId, accessOnServer(subject, asked, context));
    return known.get(asked.serverId);
  };
}

export function toFilter(reach: Reach): Filter {
  if (reach === null) return { kind: 'all' };
  return reach.length === 0 ? { kind: 'none' } : { kind: 'some', targets: toTargets(reach) };
}

export function verdictOf(access: Access, authority: string, scope: Scope): Verdict {
  const reaches = reachesConferring(access, authority);
  const [reach, index] = [joinReaches(reaches), indexScope(scope)];
  const filter = toFilter(reach);
  if (covers(reach, index)) return { allowed: true, filter };
  const granted = { isHeld: filter.kind !== 'none', hasPaths: reaches.length > 0 };
  return { allowed: false, filter, reason: denialHere(access, authority, index, granted).reason };
}
