import type { Role, Validity } from '../model/entities';
import type { Targets } from '../model/summary';
import { type Subject, statusOf } from './access';
import { assignmentsOf, type Source } from './assignments';
import { follow } from './catalog';
import { ownAccounts } from './in-accounts';
import { toTargets } from './reach';
import { chooseServer } from './servers';

/** One way in which a user has a role, with its dates. */
export interface Membership extends Validity {
  source: Exclude<Source, 'direct'>;
  /** The account or the server that it comes through. */
  sourceId: string | null;
  /** The role that was assigned: the one that was asked about, or one below it. */
  roleId: string;
  /** Null means everywhere. */
  targets: Targets | null;
}

export interface Member {
  userId: string;
  via: Membership[];
}

/** Undefined unless the user is active and has one of these roles. The subject must have the user's own accounts. */
export function asMember(subject: Subject, roles: ReadonlySet<Role>): Member | undefined {
  const { userId, user, catalog, instant } = subject;
  if (!user || statusOf(user, instant) !== 'active') return undefined;
  const server = chooseServer(catalog, user, undefined, []);
  const via = assignmentsOf(user, server, ownAccounts(user, subject), instant).flatMap(
    ({ source, sourceId, holder, roleIds, reach, validity }) =>
      roleIds
        .filter((id) => roles.has(follow(holder, 'role', id, catalog.role, []) as Role))
        .map((roleId) => ({ source, sourceId, roleId, targets: reach && toTargets(reach), ...validity }) as Membership),
  );
  return via.length > 0 ? { userId, via } : undefined;
}
