import type { Role } from '../model/entities';
import { PrivsyncError } from '../model/errors';
import { createProblem, type Problem } from '../model/problem';
import { quote } from '../model/text';
import { type Hierarchy, roleHierarchy } from './ancestry';
import { type Catalog, liveEntities, withEntries } from './catalog';

/** A role's id, or a role that is taken as it is and not read again. */
export type RoleOrId = string | Role;

export interface BrokenRole {
  roleId: string;
  problem: Problem;
}

/** A role and its ancestors, nearest first. If the chain is broken, `roles` is empty and `problem` says why. */
export interface RoleAncestry {
  roleId: string;
  roles: Role[];
  problem: Problem | null;
}

export interface HydrationOptions {
  /** Throw `ANCESTRY_BROKEN`, naming every broken role. */
  strict?: boolean;
}

interface Judged {
  hierarchy: Hierarchy<Role>;
  verdicts: ({ roleId: string; role: Role } | BrokenRole)[];
  broken: BrokenRole[];
}

function assertEachHasId(roles: readonly unknown[]): void {
  const position = roles.findIndex((role) => {
    const id = typeof role === 'string' ? role : (role as { id?: unknown } | null | undefined)?.id;
    return String(id ?? '').trim() === '';
  });
  if (position < 0) return;
  throw new PrivsyncError('INVALID_REQUEST', `Every role must have an id, and the one at index ${position} has none.`);
}

function judge(catalog: Catalog, asked: readonly RoleOrId[], { strict }: HydrationOptions = {}): Judged {
  assertEachHasId(asked);
  const given = asked.filter((role) => typeof role !== 'string');
  const entries = given.map((entity) => ({ kind: 'role' as const, id: entity.id, entity }));
  const roles = withEntries(catalog, entries).role;
  const hierarchy = roleHierarchy(roles);
  const verdicts = [...new Set(asked.map((role) => (typeof role === 'string' ? role : role.id)))].map((roleId) => {
    const role = roles.get(roleId);
    if (!role) {
      const code = role === null ? 'ARCHIVED_REFERENCE' : 'MISSING_REFERENCE';
      return { roleId, problem: createProblem(code, 'role', roleId) };
    }
    const problem = hierarchy.breakAbove(role);
    return problem ? { roleId, problem } : { roleId, role };
  });
  const broken = verdicts.filter((verdict): verdict is BrokenRole => 'problem' in verdict);
  if (strict && broken.length > 0) {
    const causes = broken.map(({ roleId, problem }) => `Role ${quote(roleId)} is broken. ${problem.message}`);
    throw new PrivsyncError('ANCESTRY_BROKEN', causes.join(' '), { problems: broken.map(({ problem }) => problem) });
  }
  return { hierarchy, verdicts, broken };
}

/** One entry for each role asked for. A shared ancestor is the same object in each list. */
export function ancestryByRole(
  catalog: Catalog,
  asked: readonly RoleOrId[],
  options?: HydrationOptions,
): RoleAncestry[] {
  const { hierarchy, verdicts } = judge(catalog, asked, options);
  return verdicts.map((verdict) =>
    'role' in verdict
      ? { roleId: verdict.roleId, roles: hierarchy.chain(verdict.role), problem: null }
      : { roleId: verdict.roleId, roles: [], problem: verdict.problem },
  );
}

/** The sound roles with their ancestors, each once, and the broken ones that were left out. */
export function flattenAncestry(
  catalog: Catalog,
  asked: readonly RoleOrId[],
  options?: HydrationOptions,
): { roles: Role[]; broken: BrokenRole[] } {
  const { hierarchy, verdicts, broken } = judge(catalog, asked, options);
  const seen = new Set<Role>();
  const roles = verdicts.flatMap((verdict) => ('role' in verdict ? hierarchy.chain(verdict.role, seen) : []));
  return { roles, broken };
}

/** Each reference filled in from the catalog, or as it came where there is no such role. */
export function hydrateReferences<T extends { id: string }>(catalog: Catalog, references: readonly T[]): (T | Role)[] {
  assertEachHasId(references);
  return references.map((reference) => catalog.role.get(reference.id) ?? reference);
}

export function brokenRoles(catalog: Catalog): BrokenRole[] {
  const ids = liveEntities(catalog.role).map(({ id }) => id);
  return judge(catalog, ids.sort()).broken;
}
