import { referencesOf } from '../model/content';
import type { EntityKey, Role, Server, Tenanted, User } from '../model/entities';
import { childRoles } from '../privileges/ancestry';
import { type Catalog, type CatalogEntry, liveEntities } from '../privileges/catalog';
import type { HolderReference } from '../privileges/holders';

/** How many authorities or causes an event lists. */
export const MAX_LISTED = 20;

/** An entity that was written, with whichever of its states before and after were live. */
export interface Cause extends EntityKey {
  states: Tenanted[];
}

/** For each thing that users name, the written entities that may change what it gives them. */
export type Affected = Record<HolderReference['kind'], Map<string, Cause[]>>;

/** Gives false if the list is full or has the cause already. The same then holds for the roles below that one. */
function addCause(lists: Map<string, Cause[]>, id: string, cause: Cause): boolean {
  const list = lists.get(id) ?? [];
  if (list.length >= MAX_LISTED || list.includes(cause)) return false;
  lists.set(id, [...list, cause]);
  return true;
}

function addToRoleAndBelow(affected: Affected, { role: roles }: Catalog, roleId: string, cause: Cause): void {
  for (const left = [roleId]; left.length > 0; ) {
    const id = left.pop() as string;
    if (addCause(affected.role, id, cause)) for (const child of childRoles(roles).get(id) ?? []) left.push(child.id);
  }
}

/** The name of a role or a server decides nothing. A permission's is its authority. */
function accessFields({ kind, entity }: CatalogEntry): string {
  return JSON.stringify(entity && kind !== 'permission' ? { ...entity, name: null } : entity);
}

/**
 * Finds what one transaction's writes of the catalog may affect. Only the catalog after it is searched: the way from
 * a user to the nearest entity that was written is the same before and after.
 */
export function findAffected(before: Catalog, after: Catalog, written: readonly CatalogEntry[]): Affected {
  const affected: Affected = { permission: new Map(), role: new Map(), tenant: new Map() };
  const addToTenantOf = ({ admin, tenantId }: Server, cause: Cause): unknown =>
    admin && addCause(affected.tenant, tenantId ?? '', cause);

  for (const entry of written) {
    const { kind, id, entity } = entry;
    const earlier = before[kind].get(id) ?? null;
    if (accessFields(entry) === accessFields({ kind, id, entity: earlier } as CatalogEntry)) continue;
    const cause = { kind, id, states: [earlier, entity].filter((state) => state !== null) };
    if (kind === 'permission') addCause(affected.permission, id, cause);
    else if (kind === 'role') addToRoleAndBelow(affected, after, id, cause);
    else for (const server of cause.states) addToTenantOf(server as Server, cause);
  }

  const causesOf = (kind: HolderReference['kind'], ids: string[]): Cause[] =>
    ids.flatMap((id) => affected[kind].get(id) ?? []);
  const listing: Role[] = affected.permission.size > 0 ? liveEntities(after.role) : [];
  for (const { id, permissionIds } of listing) {
    for (const cause of causesOf('permission', permissionIds)) addToRoleAndBelow(affected, after, id, cause);
  }
  for (const server of liveEntities(after.server)) {
    const { defaultUserRoleIds, defaultUserPermissionIds } = server;
    const causes = [...causesOf('role', defaultUserRoleIds), ...causesOf('permission', defaultUserPermissionIds)];
    for (const cause of causes) addToTenantOf(server, cause);
  }
  return affected;
}

/** Only a user who names one of these can be affected. */
export function affectedReferences(affected: Affected): HolderReference[] {
  return (['permission', 'role', 'tenant'] as const).flatMap((kind) =>
    [...affected[kind].keys()].map((id) => ({ kind, id })),
  );
}

export function causesForUser(affected: Affected, user: User): Cause[] {
  const named = referencesOf(user).flatMap(({ kind, id }) =>
    kind === 'role' || kind === 'permission' ? (affected[kind].get(id) ?? []) : [],
  );
  return [...named, ...(affected.tenant.get(user.tenantId ?? '') ?? [])];
}
