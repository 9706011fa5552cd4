import type { Role, User } from '../model/entities';
import { sortedSet } from '../model/order';
import { toStorable } from '../model/text';
import type { Context } from '../privileges/context';

/** A role as a caller gives it. Like a message it is whole: a list or a parent that is left out is none. */
export interface RoleInput {
  id?: string | null;
  name?: string | null;
  /** Left out, it is the context's on create and the stored one on update. Null is global. */
  tenantId?: string | null;
  parentRoleId?: string | null;
  permissionIds?: string[] | null;
}

/** Who writes: the operator, or a user with the authorities that they hold everywhere. */
export type Writer =
  'operator' | (Pick<User, 'tenantId' | 'tenantAccess' | 'applicationAccess'> & { authorities: readonly string[] });

export type RoleOperation =
  /** `newId` is used if the role has no id. */
  | { operation: 'create'; role: RoleInput; newId: string }
  | { operation: 'update'; id: string; role: RoleInput }
  | { operation: 'delete'; id: string };

export interface Author {
  writer: Writer;
  context: Context;
}

export type RoleWrite = RoleOperation & Author;

export function normalizeId(id: string | null | undefined): string | null {
  return id?.trim() || null;
}

/** The role as it would be stored, normalised as a message with the same content would be. */
export function toRole(input: RoleInput, id: string, tenantId: string | null): Role {
  return {
    id,
    tenantId,
    name: toStorable(input.name?.trim() ?? ''),
    parentRoleId: normalizeId(input.parentRoleId),
    permissionIds: sortedSet((input.permissionIds ?? []).map((permissionId) => permissionId.trim())),
  };
}

/** Keeps SCIM's mark through an update. A name that differs only by being trimmed is kept as the provider sent it. */
export function keepScimMark(role: Role, { scim, name }: Role): Role {
  return scim ? { ...role, name: name?.trim() === role.name ? name : role.name, scim } : role;
}
