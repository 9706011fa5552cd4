import type { Role } from '../../src/model/entities';
import { compareText, groupBy } from '../../src/model/order';
import type { Problem } from '../../src/model/problem';
import { roleHierarchy } from '../../src/privileges/ancestry';

export type Roles = ReadonlyMap<string, Role>;

/** A box in the picture. A parent stands one column to the left of its children, in the row of the first. */
export interface Box {
  id: string;
  /** Undefined for a parent that is named, but is not among the live roles. */
  role?: Role;
  problem: Problem | null;
  parent?: Box;
  column: number;
  row: number;
}

/** These roles and their ancestors, up to `depth` above each. */
export function withAncestors(roles: Roles, from: Iterable<Role>, depth = Infinity): Set<Role> {
  const found = new Set<Role>();
  for (const start of from) {
    let role: Role | undefined = start;
    for (let height = 0; role && !found.has(role) && height <= depth; height++) {
      found.add(role);
      role = role.parentRoleId ? roles.get(role.parentRoleId) : undefined;
    }
  }
  return found;
}

/**
 * Groups the shown roles into families, the broken ones first and then the largest. A family lists each parent before
 * its children, so its first boxes can be drawn without the rest. Nothing recurses, since a chain can be of any depth.
 */
export function layOutFamilies(roles: Roles, shown: ReadonlySet<Role>): Box[][] {
  const hierarchy = roleHierarchy(roles);
  const sorted = [...shown].sort((a, b) => compareText(a.id, b.id));
  const children = groupBy(sorted, (role) => role.parentRoleId);

  function layOut(topId: string): Box[] {
    const top = roles.get(topId);
    // The members of a cycle go first among their siblings, so that the cycle lies along the top row.
    const isCycle = top && hierarchy.breakAbove(top)?.code === 'ANCESTRY_CYCLE';
    const cycle = withAncestors(roles, isCycle ? [top] : []);
    const boxes: Box[] = [];
    const pending: { id: string; parent?: Box }[] = [{ id: topId }];
    for (let next = pending.pop(); next; next = pending.pop()) {
      const { id, parent } = next;
      const role = roles.get(id);
      const previous = boxes.at(-1);
      const row = previous ? previous.row + (previous === parent ? 0 : 1) : 0;
      const problem = role ? hierarchy.breakAbove(role) : null;
      const box = { id, role, problem, parent, row, column: parent ? parent.column + 1 : 0 };
      boxes.push(box);
      const below = (children.get(id) ?? []).filter((child) => child !== top);
      below.sort((a, b) => Number(cycle.has(b)) - Number(cycle.has(a)));
      for (const child of below.reverse()) pending.push({ id: child.id, parent: box });
    }
    return boxes;
  }

  const placed = new Set<string>();
  const families: Box[][] = [];
  function addFamily(topId: string): void {
    if (placed.has(topId)) return;
    const family = layOut(topId);
    for (const { id } of family) placed.add(id);
    families.push(family);
  }

  for (const { id, parentRoleId } of sorted) {
    const parent = parentRoleId ? roles.get(parentRoleId) : undefined;
    if (!parent) addFamily(parentRoleId ?? id);
    else if (!shown.has(parent)) addFamily(id);
  }
  // What is left has no top, so it is in a cycle or below one. The problem names a member of that cycle.
  for (const role of sorted) if (!placed.has(role.id)) addFamily(hierarchy.breakAbove(role)?.id ?? role.id);

  const isBroken = (family: Box[]): number => Number(family.some(({ problem }) => problem));
  return families.sort((a, b) => isBroken(b) - isBroken(a) || b.length - a.length);
}
