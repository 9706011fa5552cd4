import type { DatedGrant, RestrictedGrant, User, Validity } from './entities';
import { sortedSet } from './order';
import type { Instant } from './timestamp';

export function isDated({ validFrom, validUntil }: Validity): boolean {
  return validFrom !== undefined || validUntil !== undefined;
}

/** Something counts from its start, up to but not including its end. */
export function countsAt({ validFrom, validUntil }: Validity, instant: Instant): boolean {
  return (validFrom === undefined || validFrom <= instant) && (validUntil === undefined || instant < validUntil);
}

export function neverCounts({ validFrom, validUntil }: Validity): boolean {
  return validFrom !== undefined && validUntil !== undefined && validUntil <= validFrom;
}

/** The user's own dates, and then those of each grant, without any that never count. */
export function periodsOf(user: Partial<User>): DatedGrant[] {
  if (!user.datedGrants && !isDated(user)) return [];
  const own = { validFrom: user.validFrom, validUntil: user.validUntil };
  return [own, ...(user.datedGrants ?? [])].filter((period) => isDated(period) && !neverCounts(period));
}

/** The user's first start or end after this instant. Until then, their dates change nothing. */
export function nextChangeOf(user: Partial<User>, instant: Instant): Instant | undefined {
  let next: Instant | undefined;
  for (const { validFrom, validUntil } of periodsOf(user)) {
    const date = validFrom !== undefined && validFrom > instant ? validFrom : validUntil;
    if (date !== undefined && date > instant && (next === undefined || date < next)) next = date;
  }
  return next;
}

export function isRestricted(grant: DatedGrant): grant is DatedGrant & RestrictedGrant {
  return grant.restrictionType !== undefined;
}

/** The user as they are at the instant, with no dates: each grant that counts then is moved to its ordinary list. */
export function userAt(user: User, instant: Instant): User {
  if (!user.datedGrants && !isDated(user)) return user;
  const [roleIds, permissionIds] = [[...user.roleIds], [...user.permissionIds]];
  const [restrictedRoles, restrictedPermissions] = [[...user.restrictedRoles], [...user.restrictedPermissions]];
  const accountRoles = [...user.accountRoles];
  for (const grant of user.datedGrants ?? []) {
    if (!countsAt(grant, instant)) continue;
    const { roleId, permissionId, accountId } = grant;
    if (isRestricted(grant)) {
      const { restrictionType, restrictionTargets } = grant;
      if (roleId) restrictedRoles.push({ roleId, restrictionType, restrictionTargets });
      if (permissionId) restrictedPermissions.push({ permissionId, restrictionType, restrictionTargets });
    } else if (roleId && accountId) accountRoles.push({ accountId, roleId });
    else if (roleId) roleIds.push(roleId);
    else if (permissionId) permissionIds.push(permissionId);
  }
  return {
    ...user,
    active: user.active && countsAt(user, instant),
    roleIds: sortedSet(roleIds),
    permissionIds: sortedSet(permissionIds),
    restrictedRoles,
    restrictedPermissions,
    accountRoles,
    validFrom: undefined,
    validUntil: undefined,
    datedGrants: undefined,
  };
}
