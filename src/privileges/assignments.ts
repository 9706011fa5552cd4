import type { Account, RestrictedGrant, Restriction, Server, Tenanted, User, Validity } from '../model/entities';
import type { Problem } from '../model/problem';
import type { Instant } from '../model/timestamp';
import { countsAt, isRestricted } from '../model/validity';
import { accountHierarchy } from './ancestry';
import { type Entries, follow } from './catalog';

export type Source = 'direct' | 'role' | 'restricted' | 'account' | 'serverDefault';

/** Where something is held: on these targets, or everywhere (null). */
export type Reach = readonly Restriction[] | null;

/** Roles and permissions that a user has by one means, all with one reach. */
export interface Assignment {
  source: Source;
  /** The account or the server that it comes through. */
  sourceId: string | null;
  /** The user or server that names these ids. Its tenant decides whether they can be used. */
  holder: Tenanted;
  roleIds: readonly string[];
  permissionIds: readonly string[];
  reach: Reach;
  /** Only for a grant that has dates. */
  validity?: Validity;
}

type DatedAssignment = Assignment & { validity: Validity };

/** The accounts whose roles count in the one asked for: itself and its active ancestors, if its chain is sound. */
export function countingAccounts(user: User, id: string, accounts: Entries<Account>, problems: Problem[]): Account[] {
  const account = follow(user, 'account', id, accounts, problems);
  if (!account?.active) return [];
  const hierarchy = accountHierarchy(accounts);
  const problem = hierarchy.breakAbove(account);
  if (problem) problems.push(problem);
  return problem ? [] : hierarchy.chain(account).filter(({ active }) => active);
}

const flatReachOf = ({ restrictions }: User): Reach => (restrictions.length > 0 ? restrictions : null);

const reachOfRestricted = (held: RestrictedGrant): Reach => [
  { type: held.restrictionType, targets: held.restrictionTargets },
];

/** An assignment for each dated grant, whatever its dates. Roles on accounts other than these are left out. */
export function datedAssignmentsOf(user: User, accounts: readonly Account[]): DatedAssignment[] {
  const counting = new Set(accounts.map(({ id }) => id));
  return (user.datedGrants ?? [])
    .filter(({ accountId }) => accountId === undefined || counting.has(accountId))
    .map((grant) => {
      const { roleId, permissionId, accountId, validFrom, validUntil } = grant;
      return {
        source: isRestricted(grant) ? 'restricted' : accountId ? 'account' : roleId ? 'role' : 'direct',
        sourceId: accountId ?? null,
        holder: user,
        roleIds: roleId ? [roleId] : [],
        permissionIds: permissionId ? [permissionId] : [],
        reach: isRestricted(grant) ? reachOfRestricted(grant) : flatReachOf(user),
        validity: { validFrom, validUntil },
      };
    });
}

/** The assignments that count at the instant. */
export function assignmentsOf(
  user: User,
  server: Server | undefined,
  accounts: readonly Account[],
  instant: Instant,
): Assignment[] {
  const flat = flatReachOf(user);
  const assignments: Assignment[] = [];
  const assign = (source: Source, held: Partial<Assignment>): void => {
    const { sourceId = null, holder = user, roleIds = [], permissionIds = [], reach = flat } = held;
    assignments.push({ source, sourceId, holder, roleIds, permissionIds, reach });
  };

  assign('direct', { permissionIds: user.permissionIds });
  assign('role', { roleIds: user.roleIds });
  for (const held of user.restrictedRoles)
    assign('restricted', { roleIds: [held.roleId], reach: reachOfRestricted(held) });
  for (const held of user.restrictedPermissions) {
    assign('restricted', { permissionIds: [held.permissionId], reach: reachOfRestricted(held) });
  }
  if (accounts.length > 0) {
    const counting = new Set(accounts.map(({ id }) => id));
    for (const { accountId, roleId } of user.accountRoles) {
      if (counting.has(accountId)) assign('account', { sourceId: accountId, roleIds: [roleId] });
    }
  }
  if (server) {
    assign('serverDefault', {
      sourceId: server.id,
      holder: server,
      roleIds: server.defaultUserRoleIds,
      permissionIds: server.defaultUserPermissionIds,
    });
  }
  if (!user.datedGrants) return assignments;
  return assignments.concat(datedAssignmentsOf(user, accounts).filter(({ validity }) => countsAt(validity, instant)));
}
