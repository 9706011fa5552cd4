import type { Permission, Role, Tenanted } from '../model/entities';
import type { Problem } from '../model/problem';
import { roleHierarchy } from './ancestry';
import type { Assignment } from './assignments';
import { type Catalog, derived, type Entries, follow } from './catalog';
import { reachesAnything } from './reach';

/** The usable permissions that one role lists, or that one assignment gives directly. */
export interface Grant {
  permissions: readonly Permission[];
  /** The assignments that name it directly. It is also inherited by the assignments of the grants below it. */
  assignments: Assignment[];
  /** The grant of the role's parent. */
  parent?: Grant;
}

/** A grant's permissions, with every assignment that gives them anywhere. */
export interface HeldList {
  permissions: readonly Permission[];
  assignments: ReadonlySet<Assignment>;
}

interface Resolved {
  permissions: Permission[];
  problems: Problem[];
}

export function resolvePermissions(entries: Entries<Permission>, holder: Tenanted, ids: readonly string[]): Resolved {
  const problems: Problem[] = [];
  const permissions = ids.map((id) => follow(holder, 'permission', id, entries, problems));
  return { permissions: permissions.filter((permission) => permission !== undefined), problems };
}

export const permissionsOfRole = derived((entries: Entries<Permission>) =>
  derived((role: Role) => resolvePermissions(entries, role, role.permissionIds)),
);

/**
 * Follows assignments down to permissions, adding whatever cannot be used to `problems`. Each role has one grant,
 * however many paths lead to it. A parent's grant comes before its children's.
 */
export function collectGrants(catalog: Catalog, assignments: readonly Assignment[], problems: Problem[]): Grant[] {
  const hierarchy = roleHierarchy(catalog.role);
  const permissionsOf = permissionsOfRole(catalog.permission);
  const seen = new Set<Role>();
  const byRoleId = new Map<string | null, Grant>();
  const grants: Grant[] = [];
  function add(resolved: Resolved, parent?: Grant): Grant {
    for (const problem of resolved.problems) problems.push(problem);
    const grant = { permissions: resolved.permissions, assignments: [], parent };
    grants.push(grant);
    return grant;
  }

  for (const assignment of assignments) {
    const { holder, roleIds, permissionIds } = assignment;
    if (permissionIds.length > 0) {
      add(resolvePermissions(catalog.permission, holder, permissionIds)).assignments.push(assignment);
    }
    for (const roleId of roleIds) {
      const role = follow(holder, 'role', roleId, catalog.role, problems);
      const problem = role && hierarchy.breakAbove(role);
      if (problem) problems.push(problem);
      if (!role || problem) continue;
      for (const member of hierarchy.chain(role, seen).reverse()) {
        byRoleId.set(member.id, add(permissionsOf(member), byRoleId.get(member.parentRoleId)));
      }
      byRoleId.get(roleId)?.assignments.push(assignment);
    }
  }
  return grants;
}

/**
 * The grants that hold anywhere, children first. Read a list's `assignments` before taking the next list, since the
 * same set is then reused for the parent, so that a long chain is not copied at each step.
 */
export function* heldListsOf(grants: readonly Grant[]): Iterable<HeldList> {
  const fromBelow = new Map<Grant, Set<Assignment>>();
  for (const grant of grants.toReversed()) {
    const { permissions, parent } = grant;
    const assignments = fromBelow.get(grant) ?? new Set();
    for (const assignment of grant.assignments) if (reachesAnything(assignment.reach)) assignments.add(assignment);
    if (assignments.size === 0) continue;
    yield { permissions, assignments };
    if (!parent) continue;
    const others = fromBelow.get(parent) ?? new Set();
    const [smaller, larger] = others.size < assignments.size ? [others, assignments] : [assignments, others];
    for (const assignment of smaller) larger.add(assignment);
    fromBelow.set(parent, larger);
  }
}
