import { type Content, toContent } from '../model/content';
import type { Fields, Kind, User } from '../model/entities';
import { sortedGroups, sortedSet } from '../model/order';
import { referencesOf } from '../model/references';
import type { JsonObject } from './json';
import { MAX_REFERENCES } from './limits';
import { readRestrictedPermissions, readRestrictedRoles, readRestrictions } from './read-restrictions';
import { refuse } from './rejection';
import { type Field, type ObjectReader, objectReader, type Reader, required } from './shape';
import { readBoolean, readDisplayText, readExactText, readList, readReference, readReferences } from './values';

const text: Field<string> = { read: readDisplayText };
const flag: Field<boolean> = { read: readBoolean };
const reference = (alias: string): Field<string> => ({ read: readReference, aliases: [alias] });
const references = (alias: string): Field<string[]> => ({
  read: readReferences,
  aliases: [alias],
  join: (a, b) => sortedSet(a.concat(b)),
});
const tenantId = reference('tenant');

const readAccountRoleKeys = objectReader<User['accountRoles'][number]>({
  accountId: reference('account'),
  roleId: reference('role'),
});

const readAccountRoles: Reader<User['accountRoles']> = (value, path) => {
  const held = readList(value, path, (item, at) => {
    const { accountId, roleId } = readAccountRoleKeys(item, at);
    return { accountId: required(accountId, `${at}.accountId`), roleId: required(roleId, `${at}.roleId`) };
  });
  return sortedGroups(held, ({ accountId, roleId }) => `${accountId}\0${roleId}`).map(([first]) => first);
};

const READERS: { [K in Kind]: ObjectReader<Fields<K>> } = {
  account: objectReader({ tenantId, name: text, parentAccountId: reference('parentAccount'), active: flag }),
  permission: objectReader({ tenantId, name: { read: readExactText } }),
  role: objectReader({
    tenantId,
    name: text,
    parentRoleId: reference('parentRole'),
    permissionIds: references('permissions'),
  }),
  server: objectReader({
    tenantId,
    name: text,
    admin: flag,
    defaultUserRoleIds: references('defaultUserRoles'),
    defaultUserPermissionIds: references('defaultUserPermissions'),
  }),
  user: objectReader({
    tenantId,
    name: text,
    username: text,
    email: text,
    phone: text,
    active: flag,
    locked: flag,
    expired: flag,
    tenantAccess: flag,
    applicationAccess: flag,
    applicationIds: references('applications'),
    roleIds: references('roles'),
    permissionIds: references('permissions'),
    restrictions: { read: readRestrictions },
    restrictedRoles: { read: readRestrictedRoles },
    restrictedPermissions: { read: readRestrictedPermissions },
    accountRoles: { read: readAccountRoles },
  }),
};

/** The entity in a message, normalised: equal meanings give equal JSON. */
export function readContent<K extends Kind>(kind: K, message: JsonObject, size: number): Content {
  const content: Content = toContent(kind, READERS[kind](message, ''));
  if (kind === 'permission') required(content.name, 'name');
  // A reference takes at least two bytes, so a short message need not be counted.
  if (size > 2 * MAX_REFERENCES && referencesOf(content).length > MAX_REFERENCES) {
    refuse('LIMIT_EXCEEDED', null, `has more than ${MAX_REFERENCES.toLocaleString('en')} references`);
  }
  return content;
}
