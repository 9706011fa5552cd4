import type { Content } from './content';
import type { EntityKey, Fields, Kind } from './entities';
import { sortedSet } from './order';

type AnyContent = Partial<Fields<'user'> & Fields<'role'> & Fields<'server'> & Fields<'account'>>;

/** The entities that this content names directly, each once, sorted by kind and id. */
export function referencesOf(content: Content | null): EntityKey[] {
  const fields: AnyContent = content ?? {};
  const references: EntityKey[] = [];
  const add = (kind: Kind, ...sources: (string | string[] | null | undefined)[]): void => {
    let ids: string[] = [];
    for (const source of sources) if (source) ids = ids.concat(source);
    for (const id of sortedSet(ids)) references.push({ kind, id });
  };
  add(
    'account',
    fields.parentAccountId,
    fields.accountRoles?.map((held) => held.accountId),
  );
  add(
    'permission',
    fields.permissionIds,
    fields.defaultUserPermissionIds,
    fields.restrictedPermissions?.map((held) => held.permissionId),
  );
  add(
    'role',
    fields.parentRoleId,
    fields.roleIds,
    fields.defaultUserRoleIds,
    fields.restrictedRoles?.map((held) => held.roleId),
    fields.accountRoles?.map((held) => held.roleId),
  );
  return references;
}
