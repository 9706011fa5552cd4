import type { Role } from '../model/entities';
import { roleHierarchy, soundRolesFrom } from '../privileges/ancestry';
import type { Assignment } from '../privileges/assignments';
import type { Catalog } from '../privileges/catalog';
import { consolidate } from '../privileges/consolidate';
import { collectGrants } from '../privileges/grants';
import type { Proposal } from './fields';

/** What these roles grant between them, each to a user of its own tenant. */
function grantedBy(catalog: Catalog, roles: Role[]): Set<string> {
  const assignments = roles.map(
    (role): Assignment => ({
      source: 'role',
      sourceId: null,
      holder: role,
      roleIds: [role.id],
      permissionIds: [],
      reach: null,
    }),
  );
  return new Set(consolidate(collectGrants(catalog, assignments, [])).keys());
}

/** The authorities that the role, or any role below it, would grant and does not grant now. Sorted. */
export function newlyGranted({ role, before, after }: Proposal): string[] {
  const stored = before.role.get(role.id);
  const wasSound = stored && !roleHierarchy(before.role).breakAbove(stored);
  // Below a sound role, nothing gains more than the role does. Below a broken or missing one, all that is granted is new.
  if (!wasSound) return [...grantedBy(after, soundRolesFrom(after.role, [role]))].sort();
  const granted = grantedBy(before, [stored]);
  return [...grantedBy(after, [role])].filter((authority) => !granted.has(authority)).sort();
}
