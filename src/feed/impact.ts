import type { Role, User } from '../model/entities';
import { userAt } from '../model/validity';
import type { Subject } from '../privileges/access';
import { roleHierarchy } from '../privileges/ancestry';
import { conferredBy } from '../privileges/authorities';
import { type Catalog, liveEntities } from '../privileges/catalog';
import { permissionsOfRole } from '../privileges/grants';
import { accountIdsOf } from '../privileges/in-accounts';
import { excessOf, type Holdings, holdingsOf } from './holdings';
import { OverBudget, type Spend } from './versions';

/** What a write of a role would do to its users. */
export interface Impact {
  usersGaining: number;
  usersLosing: number;
  /** The authorities that anyone would gain, wholly or on some target. */
  gained: string[];
  lost: string[];
  /** Up to 20 of the users, and first those who would lose something. */
  sample: { userId: string; tenantId: string | null; isGaining: boolean; isLosing: boolean }[];
  /** False if there were too many users to examine, or one with too many grants. The counts are then too low. */
  isComplete: boolean;
}

export interface UserImpact {
  gained: Set<string>;
  lost: Set<string>;
}

/** The names of the permissions that the role gives. Undefined if it is not there, or its ancestry is broken. */
function namesGivenBy({ role: roles, permission }: Catalog, roleId: string): Set<string> | undefined {
  const [role, hierarchy] = [roles.get(roleId), roleHierarchy(roles)];
  if (!role || hierarchy.breakAbove(role)) return undefined;
  const permissions = hierarchy.chain(role).flatMap((each) => permissionsOfRole(permission)(each).permissions);
  return new Set(permissions.map(({ name }) => name));
}

/**
 * The catalogs before and after a role's write, with roles listing only the permissions that the write can affect.
 * Users gain and lose the same with these, and take less than half as long to compare.
 * `family` is the role and all below it.
 */
export function narrowToWrite(before: Catalog, after: Catalog, roleId: string, family: Role[]): [Catalog, Catalog] {
  const [was, will] = [namesGivenBy(before, roleId), namesGivenBy(after, roleId)];
  const changed = [...(was ?? []), ...(will ?? [])].filter((name) => !was?.has(name) || !will?.has(name));
  // If the role breaks or is mended, so are those below it, and their own permissions are then at stake too.
  const ofFamily = (was && will ? [] : family).flatMap((role) =>
    permissionsOfRole(before.permission)(role).permissions.map(({ name }) => name),
  );
  const atStake = new Set([...changed, ...ofFamily].flatMap(conferredBy));
  const affected = liveEntities(before.permission).filter(({ name }) =>
    conferredBy(name).some((it) => atStake.has(it)),
  );
  const kept = new Set(affected.map(({ id }) => id));

  const narrowRole = (role: Role): Role => ({
    ...role,
    permissionIds: role.permissionIds.filter((id) => kept.has(id)),
  });
  const narrow = (catalog: Catalog): Catalog => ({
    ...catalog,
    role: new Map(Array.from(catalog.role, ([id, role]) => [id, role && narrowRole(role)])),
  });
  return [narrow(before), narrow(after)];
}

/** What the user would gain and lose with another catalog, by the feed's rules. Undefined if it is too much work. */
export function impactOn(
  { user: stored, instant, catalog, accounts }: Required<Subject> & { user: User },
  after: Catalog,
  budget: number,
): UserImpact | undefined {
  const spend: Spend = (work) => {
    budget -= work;
    if (budget < 0) throw new OverBudget();
  };
  const user = userAt(stored, instant);
  const holdingsWith = (each: Catalog): Holdings => holdingsOf(user, instant, { ...each, account: accounts }, spend);
  const [now, then, accountIds] = [holdingsWith(catalog), holdingsWith(after), accountIdsOf(user)];
  try {
    return { gained: excessOf(then, now, accountIds, spend), lost: excessOf(now, then, accountIds, spend) };
  } catch (error) {
    if (error instanceof OverBudget) return undefined;
    throw error;
  }
}
