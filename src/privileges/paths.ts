import type { Permission, Role, Validity } from '../model/entities';
import type { Targets } from '../model/summary';
import type { Access } from './access';
import { roleHierarchy } from './ancestry';
import type { Assignment, Reach, Source } from './assignments';
import { confers } from './authorities';
import { type Catalog, derived, follow } from './catalog';
import { permissionsOfRole, resolvePermissions } from './grants';
import { covers, type ScopeIndex, toTargets } from './reach';

/** One way in which a user has an authority, with the dates of the grant that it starts from. */
export interface GrantPath extends Validity {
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

/** The list of paths is cut once it names this many roles or targets. The paths that apply then come first. */
export interface PathLimits {
  roles: number;
  targets: number;
}

/** The paths through one assignment. A chain of n roles can have n² of them, so they are counted without being listed. */
interface PathGroup {
  assignment: Assignment;
  count: number;
  list(): Iterable<Pick<GrantPath, 'roles' | 'permission'>>;
}

function groupPaths(catalog: Catalog, assignments: readonly Assignment[], authority: string): PathGroup[] {
  const hierarchy = roleHierarchy(catalog.role);
  const conferring = (permissions: Permission[]): GrantPath['permission'][] =>
    permissions.filter(({ name }) => confers(name, authority)).map(({ id, name }) => ({ id, name }));
  const listedBy = derived((role: Role) => conferring(permissionsOfRole(catalog.permission)(role).permissions));
  const parentOf = ({ parentRoleId }: Role): Role | undefined =>
    (parentRoleId && catalog.role.get(parentRoleId)) || undefined;

  const counted = new Set<Role>();
  const counts = new Map<Role | undefined, number>();
  function countFrom(role: Role): number {
    for (const member of hierarchy.chain(role, counted).reverse()) {
      counts.set(member, listedBy(member).length + (counts.get(parentOf(member)) ?? 0));
    }
    return counts.get(role) ?? 0;
  }

  function* listFrom(role: Role): ReturnType<PathGroup['list']> {
    const climbed: GrantPath['roles'] = [];
    for (let member: Role | undefined = role; member && countFrom(member) > 0; member = parentOf(member)) {
      climbed.push({ id: member.id, name: member.name });
      for (const permission of listedBy(member)) yield { roles: [...climbed], permission };
    }
  }

  return assignments.map((assignment) => {
    const { holder, permissionIds, roleIds } = assignment;
    const direct = conferring(resolvePermissions(catalog.permission, holder, permissionIds).permissions);
    const roles = roleIds
      .flatMap((id) => follow(holder, 'role', id, catalog.role, []) ?? [])
      .filter((role) => !hierarchy.breakAbove(role));
    return {
      assignment,
      count: roles.reduce((count, role) => count + countFrom(role), direct.length),
      *list() {
        for (const permission of direct) yield { roles: [], permission };
        for (const role of roles) yield* listFrom(role);
      },
    };
  });
}

/** Those of the assignments that lead to the authority. */
export function leadingTo<T extends Assignment>(catalog: Catalog, assignments: readonly T[], authority: string): T[] {
  if (assignments.length === 0) return [];
  const groups = groupPaths(catalog, assignments, authority);
  return assignments.filter((_, index) => groups[index]?.count);
}

/** The ways in which a user has an authority, and how many there are. Without limits, all are listed. */
export function findPaths(
  { subject, assignments }: Access,
  authority: string,
  scope: ScopeIndex,
  limits?: PathLimits,
): { paths: GrantPath[]; pathCount: number } {
  const groups = groupPaths(subject.catalog, assignments, authority).filter(({ count }) => count > 0);
  const pathCount = groups.reduce((sum, { count }) => sum + count, 0);
  const reaches = new Set(groups.map(({ assignment }) => assignment.reach));
  const covering = new Set<Reach>([...reaches].filter((reach) => covers(reach, scope)));
  const applies = ({ assignment }: PathGroup): boolean => covering.has(assignment.reach);
  if (limits) groups.sort((a, b) => Number(applies(b)) - Number(applies(a)));

  const paths: GrantPath[] = [];
  const named = { roles: 0, targets: 0 };
  for (const group of groups) {
    const { source, sourceId, reach, validity } = group.assignment;
    for (const { roles, permission } of group.list()) {
      const targets = reach && toTargets(reach);
      paths.push({ source, sourceId, roles, permission, targets, applies: applies(group), ...validity });
      named.roles += roles.length;
      for (const { targets } of reach ?? []) named.targets += Math.max(targets.length, 1);
      if (limits && (named.roles >= limits.roles || named.targets >= limits.targets)) return { paths, pathCount };
    }
  }
  return { paths, pathCount };
}
