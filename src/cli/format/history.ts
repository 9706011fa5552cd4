import { describeAuthorship } from '../../model/authorship';
import { toEntity } from '../../model/content';
import { describeGrant, describeValidity, shortInstant } from '../../model/dates-in-words';
import type { DatedGrant, RestrictedGrant, User } from '../../model/entities';
import { printable } from '../../model/text';
import { isDated, isRestricted } from '../../model/validity';
import type { State } from '../../store/history/states';
import type { Ending } from '../../store/read/ending';
import { section, withTenant } from './text';

export type UserState = State<'user'>;

function onTargets(what: string, type: string, targets: string[]): string[] {
  return targets.length > 0 ? targets.map((target) => `${what} ${type}=${target}`) : [`${what} no ${type}`];
}

const restrictedGrant = (what: string, held: RestrictedGrant): string[] =>
  onTargets(`${what} on`, held.restrictionType, held.restrictionTargets);

function datedGrant(grant: DatedGrant): string[] {
  const granted = isRestricted(grant) ? restrictedGrant(describeGrant(grant), grant) : [describeGrant(grant)];
  return granted.map((what) => `${what} ${describeValidity(grant)}`);
}

/** A state as single facts, so that the difference of two states is what changed. */
function factsOf(state: UserState | undefined): Set<string> {
  const user = toEntity('user', '', state ?? {});
  const facts = [
    user.tenantId && `tenant ${user.tenantId}`,
    !user.active && 'inactive',
    user.locked && 'locked',
    user.expired && 'expired',
    isDated(user) && `access ${describeValidity(user)}`,
    user.tenantAccess && 'tenant access',
    user.applicationAccess && 'application access',
    ...user.applicationIds.map((id) => `application ${id}`),
    ...user.roleIds.map((id) => `role ${id}`),
    ...user.permissionIds.map((id) => `permission ${id}`),
    ...user.restrictions.flatMap(({ type, targets }) => onTargets('restriction to', type, targets)),
    ...user.restrictedRoles.flatMap((held) => restrictedGrant(`role ${held.roleId}`, held)),
    ...user.restrictedPermissions.flatMap((held) => restrictedGrant(`permission ${held.permissionId}`, held)),
    ...user.accountRoles.map(({ accountId, roleId }) => `role ${roleId} on account ${accountId}`),
    ...(user.datedGrants ?? []).flatMap(datedGrant),
  ];
  return new Set(facts.filter((fact) => typeof fact === 'string'));
}

function headline(state: UserState, earlier: UserState | undefined): string {
  if (state.archived) return 'archived';
  if (!earlier) return 'first known';
  return earlier.archived ? 'restored' : 'changed';
}

/** A state, as what it added to and took from the one before it. */
export function formatState([state, earlier]: [UserState, UserState | undefined]): string {
  const [before, after] = [factsOf(earlier), factsOf(state)];
  const lines = [
    ...[...before].filter((fact) => !after.has(fact)).map((fact) => `- ${fact}`),
    ...[...after].filter((fact) => !before.has(fact)).map((fact) => `+ ${fact}`),
  ];
  const what = headline(state, earlier);
  if (lines.length === 0 && what === 'changed') lines.push('nothing that decides access');
  const dated = shortInstant(state.timestamp);
  const heading = `${state.inForceAt}  ${what} (dated ${dated} by its source) ${describeAuthorship(state)}`;
  return section(printable(heading.trimEnd()), lines.map(printable)).join('\n');
}

export function formatEnding(ending: Ending): string {
  const { validUntil, userId, tenantId, roleId, permissionId } = ending;
  const what = roleId || permissionId ? describeGrant(ending) : 'all access';
  return printable(`${shortInstant(validUntil)}  ${withTenant(userId, tenantId)}  ${what}`);
}

export function formatUser(user: User): string {
  const { id, name, username, email, tenantId, active, locked, expired } = user;
  const notes = [
    tenantId && `tenant ${tenantId}`,
    (!active || expired) && 'inactive',
    locked && 'locked',
    isDated(user) && `access ${describeValidity(user)}`,
  ];
  const noted = notes.filter(Boolean).join(', ');
  return printable([id, name, username, email, noted && `(${noted})`].filter(Boolean).join('  '));
}
