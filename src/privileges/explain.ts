import type { Problem } from '../model/problem';
import type { Targets, UserStatus } from '../model/summary';
import type { Access } from './access';
import type { Source } from './assignments';
import { grantsOf, reachOf } from './check';
import { collectGrants } from './grants';
import { covers, type Scope, toTargets } from './reach';

/** One way in which a user has an authority. */
export interface GrantPath {
  source: Source;
  /** The account or the server that it comes through. */
  sourceId: string | null;
  /** From the role that was assigned, up to the one that lists the permission. */
  roles: { id: string; name: string | null }[];
  permission: { id: string; name: string };
  /** Null means everywhere. */
  targets: Targets | null;
  /** Whether this path allows the scope that was asked about. */
  applies: boolean;
}

export interface Denial {
  reason: 'STATUS' | 'SCOPE' | 'PROBLEM' | 'NOT_GRANTED';
  message: string;
}

export interface Explanation {
  userId: string;
  authority: string;
  scope: Scope;
  serverId: string | null;
  accountId: string | null;
  status: UserStatus;
  allowed: boolean;
  /** Where the authority holds, over all paths. Null means everywhere, and no entries nowhere. */
  targets: Targets | null;
  paths: GrantPath[];
  denial: Denial | null;
  problems: Problem[];
}

function pathsOf({ subject, assignments }: Access, authority: string, scope: Scope): GrantPath[] {
  const grants = grantsOf(collectGrants(subject.catalog, assignments, [], true), authority);
  return grants.flatMap(({ assignment: { source, sourceId, reach }, chain, depth, permissions }) =>
    permissions.map(({ id, name }) => ({
      source,
      sourceId,
      roles: chain.slice(0, depth).map((role) => ({ id: role.id, name: role.name })),
      permission: { id, name },
      targets: reach && toTargets(reach),
      applies: covers(reach, scope),
    })),
  );
}

function denialOf({ status, problems }: Access, paths: GrantPath[], isHeld: boolean, scope: Scope): Denial {
  if (status !== 'active') return { reason: 'STATUS', message: `The user is ${status}, and so holds nothing.` };
  if (isHeld) {
    const cause = scope.length > 0 ? 'none of them is in the scope' : 'no scope was given';
    return { reason: 'SCOPE', message: `It holds only on some targets, and ${cause}.` };
  }
  if (paths.length > 0) return { reason: 'SCOPE', message: 'It is granted only under a restriction with no targets.' };
  if (problems.length === 0) return { reason: 'NOT_GRANTED', message: 'No role or permission of the user grants it.' };
  return { reason: 'PROBLEM', message: 'Nothing that can be used grants it, and some references cannot be used.' };
}

export function explain(access: Access, authority: string, scope: Scope = []): Explanation {
  const { subject, serverId, accountId, status, problems } = access;
  const reach = reachOf(access, authority);
  const allowed = covers(reach, scope);
  const paths = pathsOf(access, authority, scope);
  return {
    userId: subject.userId,
    authority,
    scope,
    serverId,
    accountId,
    status,
    allowed,
    targets: reach && toTargets(reach),
    paths,
    denial: allowed ? null : denialOf(access, paths, reach?.length !== 0, scope),
    problems,
  };
}
