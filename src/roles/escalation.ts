import type { Role } from '../model/entities';
import { sortedSet } from '../model/order';
import { roleHierarchy, soundRolesFrom } from '../privileges/ancestry';
import { conferredBy } from '../privileges/authorities';
import type { Catalog } from '../privileges/catalog';
import { permissionsOfRole } from '../privileges/grants';
import type { Proposal } from './fields';

/** What a write would let a role, or any role below it, grant that it does not grant now. Both lists are sorted. */
export interface Gain {
  authorities: string[];
  /**
   * Permissions that are listed but cannot be used. Each can become any authority with a later message: a missing one
   * by arriving, an archived one by being created again, and another tenant's by moving.
   */
  unusablePermissionIds: string[];
}

/** These roles and their ancestors, each once. A role whose ancestry is broken is left out, since it grants nothing. */
function withAncestors(catalog: Catalog, roles: Role[]): Role[] {
  const hierarchy = roleHierarchy(catalog.role);
  const seen = new Set<Role>();
  return roles.flatMap((role) => (hierarchy.breakAbove(role) ? [] : hierarchy.chain(role, seen)));
}

function authoritiesOf(catalog: Catalog, roles: Role[]): Set<string> {
  const permissions = roles.flatMap((role) => permissionsOfRole(catalog.permission)(role).permissions);
  return new Set(permissions.flatMap(({ name }) => conferredBy(name)));
}

function unusableIdsOf(catalog: Catalog, role: Role): string[] {
  return permissionsOfRole(catalog.permission)(role).problems.map(({ id }) => id);
}

export function gainOf({ role, before, after }: Proposal): Gain {
  const stored = before.role.get(role.id);
  const rolesBefore = withAncestors(before, stored ? [stored] : []);
  // If the role was sound, its descendants gain no more than it does. If it was broken or missing they granted nothing,
  // so all that they grant now is a gain.
  const rolesAfter = withAncestors(after, rolesBefore.length > 0 ? [role] : soundRolesFrom(after.role, [role]));
  const granted = authoritiesOf(before, rolesBefore);

  // A tenant's role can use a permission that arrives as global or as the tenant's, but a global role only the former.
  // So a tenant's role that lists one is a gain unless a tenant's role listed it before.
  const listedByAny = new Set(rolesBefore.flatMap((each) => unusableIdsOf(before, each)));
  const listedInTenant = new Set(rolesBefore.flatMap((each) => (each.tenantId ? unusableIdsOf(before, each) : [])));
  const newlyListedBy = (each: Role): string[] =>
    unusableIdsOf(after, each).filter((id) => !(each.tenantId ? listedInTenant : listedByAny).has(id));

  return {
    authorities: [...authoritiesOf(after, rolesAfter)].filter((authority) => !granted.has(authority)).sort(),
    // The role's own list is left to the field rules, which refuse such a permission from every writer.
    unusablePermissionIds: sortedSet(rolesAfter.filter((each) => each !== role).flatMap(newlyListedBy)),
  };
}
