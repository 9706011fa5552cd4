import type { DatedGrant, Entities, EntityKey, Fields, Kind, Restriction } from './entities';
import { sortedGroups, sortedSet } from './order';

/**
 * An entity as it is stored, carried and digested: only the fields that differ from their defaults.
 * A new field therefore changes neither stored rows nor their versions.
 */
export type Content<K extends Kind = Kind> = { [Each in K]: Partial<Fields<Each>> }[K];

// Every entity with an empty list shares this one, so it must not be changed.
const NONE = Object.freeze([]) as never[];

/** The order of the fields here is their order in the digest. Add new ones, but do not reorder. */
const DEFAULTS: { [K in Kind]: Fields<K> } = {
  account: { tenantId: null, name: null, parentAccountId: null, active: true },
  permission: { tenantId: null, name: '' },
  role: { tenantId: null, name: null, parentRoleId: null, permissionIds: NONE },
  server: { tenantId: null, name: null, admin: false, defaultUserRoleIds: NONE, defaultUserPermissionIds: NONE },
  user: {
    tenantId: null,
    name: null,
    username: null,
    email: null,
    phone: null,
    active: true,
    locked: false,
    expired: false,
    tenantAccess: false,
    applicationAccess: false,
    applicationIds: NONE,
    roleIds: NONE,
    permissionIds: NONE,
    restrictions: NONE,
    restrictedRoles: NONE,
    restrictedPermissions: NONE,
    accountRoles: NONE,
    validFrom: undefined,
    validUntil: undefined,
    datedGrants: undefined,
  },
};

const DISPLAY_FIELDS = ['name', 'username', 'email', 'phone', 'scim'];

export function decidesAccess(field: string): boolean {
  return !DISPLAY_FIELDS.includes(field);
}

export function toContent<K extends Kind>(kind: K, fields: Partial<Fields<K>>): Content<K> {
  const defaults: Fields<K> = DEFAULTS[kind];
  // SCIM's mark comes first, so that `privsync.is_scim` can tell without parsing.
  const { scim } = fields as AnyContent;
  const content = (scim ? { scim } : {}) as Partial<Fields<K>>;
  let name: keyof Fields<K>;
  for (name in defaults) {
    const value = fields[name];
    const isDefault = Array.isArray(value) ? value.length === 0 : value == null || value === defaults[name];
    if (!isDefault) content[name] = value;
  }
  return content;
}

export function toEntity<K extends Kind>(kind: K, id: string, content: Content<K>): Entities[K] {
  return { id, ...DEFAULTS[kind], ...content } as unknown as Entities[K];
}

type AnyContent = Partial<Fields<'user'> & Fields<'role'> & Fields<'server'> & Fields<'account'>>;

export function isScim(content: Content | null): boolean {
  return content !== null && 'scim' in content;
}

/** The entities that this content names directly, whatever their dates, each once, sorted by kind and id. */
export function referencesOf(content: Content | null): EntityKey[] {
  const fields: AnyContent = content ?? {};
  const { restrictedRoles = [], restrictedPermissions = [], accountRoles = [], datedGrants = [] } = fields;
  const grants: DatedGrant[] = [...restrictedRoles, ...restrictedPermissions, ...accountRoles, ...datedGrants];
  const references: EntityKey[] = [];
  const add = (kind: 'account' | 'permission' | 'role', ...sources: (string | string[] | null | undefined)[]): void => {
    let ids = grants.flatMap((grant) => grant[`${kind}Id`] ?? []);
    for (const source of sources) if (source) ids = ids.concat(source);
    for (const id of sortedSet(ids)) references.push({ kind, id });
  };
  add('account', fields.parentAccountId);
  add('permission', fields.permissionIds, fields.defaultUserPermissionIds);
  add('role', fields.parentRoleId, fields.roleIds, fields.defaultUserRoleIds);
  return references;
}

/** One restriction per type, sorted, with the targets of that type joined. A type with no targets is kept. */
export function mergeRestrictions(restrictions: readonly Restriction[]): Restriction[] {
  return sortedGroups(restrictions, ({ type }) => type).map((group) => ({
    type: group[0].type,
    targets: sortedSet(group.flatMap(({ targets }) => targets)),
  }));
}
