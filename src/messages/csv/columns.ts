import type { Kind } from '../../model/entities';
import { fieldOf } from '../entities/read-content';
import { GRANT_DATE_KEYS, USER_DATE_KEYS, userDateKeysWithout } from '../entities/read-dates';
import { DELETION_KEYS, STATUS_FIELDS, STATUS_KEYS, type StatusKeys } from '../entities/read-status';
import { foldKey } from '../json/tree';
import { ID_KEYS } from '../json/values';

/** What a column's cells hold. The first four describe their row's grants, and the rest the entity. */
type Use =
  | ('grant' | 'grants' | 'scope' | 'account')
  | ('id' | 'reference' | 'references' | 'restrictions' | 'status' | 'flag' | 'date' | 'text');

export interface Column {
  index: number;
  /** As it is written, for errors. */
  header: string;
  /** A column with no header gets its `header` and its `key` from its position. */
  hasHeader: boolean;
  /** The key that it has in the entity's JSON. */
  key: string;
  folded: string;
  use: Use;
  /** The entity's field that it fills, if that is a single one. */
  field?: string;
}

const USES: [Use, fields: string[]][] = [
  ['grants', ['roleIds', 'permissionIds', 'restrictedRoles', 'restrictedPermissions', 'accountRoles', 'datedGrants']],
  ['grants', ['defaultUserRoleIds', 'defaultUserPermissionIds']],
  ['reference', ['tenantId', 'parentRoleId', 'parentAccountId']],
  ['references', ['applicationIds']],
  ['restrictions', ['restrictions']],
  ['flag', ['tenantAccess', 'applicationAccess', 'admin']],
];

export const holdsList = ({ use }: Column): boolean => ['grants', 'scope', 'references', 'restrictions'].includes(use);

const statusKeysOf = (kind: Kind): StatusKeys => (kind === 'user' || kind === 'account' ? STATUS_KEYS : DELETION_KEYS);

/** Gives the index of the id column, or -1 if there is none. */
export function findIdColumn(kind: Kind, keys: string[]): number {
  const folded = keys.map(foldKey);
  return [...ID_KEYS, `${kind}Id`].map((key) => folded.indexOf(foldKey(key))).find((index) => index >= 0) ?? -1;
}

/** The list that a column such as `role` or `permissionId` holds one item of. */
function listFilledBy(kind: Kind, folded: string): string | undefined {
  const [, granted] = /^(role|permission)(?:id)?$/.exec(folded) ?? [];
  return granted && fieldOf(kind, `${granted}s`);
}

export function toColumns(kind: Kind, keys: string[], headers = keys): Column[] {
  const idIndex = findIdColumn(kind, keys);
  const lists = keys.map((key) => listFilledBy(kind, foldKey(key)));
  const hasGrant = lists.some(Boolean);

  function useOf(folded: string, field = ''): Use {
    if (folded === 'scope') return 'scope';
    if (/^account(?:id)?$/.test(folded) && lists.includes('roleIds')) return 'account';
    if (statusKeysOf(kind).has(folded)) return 'status';
    if ((kind === 'user' && USER_DATE_KEYS.has(folded)) || (hasGrant && GRANT_DATE_KEYS.has(folded))) return 'date';
    // A permission's name is its authority, so it must be as exact as an id.
    if (kind === 'permission' && field === 'name') return 'reference';
    return USES.find(([, fields]) => fields.includes(field))?.[0] ?? 'text';
  }

  return keys.map((given, index) => {
    const unnamed = `column ${index + 1}`;
    const key = index === idIndex ? 'id' : given || unnamed;
    const folded = foldKey(key);
    const field = lists[index] ?? fieldOf(kind, folded);
    const use = index === idIndex ? 'id' : lists[index] ? 'grant' : useOf(folded, field);
    return { index, header: headers[index] || unnamed, hasHeader: given !== '', key, folded, use, field };
  });
}

/**
 * The fields of a stored entity that these columns can fill. A part of a dated grant is written as in
 * `datedGrants.validUntil`.
 */
export function fieldsWithColumns(kind: Kind, keys: string[], ignoredDates: string[] = []): string[] {
  const userDateKeys = userDateKeysWithout(ignoredDates);
  const columns = toColumns(kind, keys);
  const hasGrant = columns.some(({ use }) => use === 'grant');
  const fields = columns.flatMap(({ use, folded, field }): (string | undefined)[] => {
    if (use === 'scope') return ['restrictedRoles', 'restrictedPermissions', 'datedGrants.restrictionType'];
    if (use === 'account') return ['accountRoles', 'datedGrants.accountId'];
    if (use === 'date') {
      const ofGrant = hasGrant && GRANT_DATE_KEYS.get(folded)?.field;
      return [userDateKeys.get(folded)?.field, ...(ofGrant ? ['datedGrants', `datedGrants.${ofGrant}`] : [])];
    }
    if (use !== 'status') return [field];
    // To learn which flags a status column sets, its reader is tried on two values. Each reader takes one of them.
    const said = ['1', 'active'].flatMap((value) => Object.keys(STATUS_KEYS.get(folded)?.(value, 0) ?? {}));
    return said.flatMap((flag) => STATUS_FIELDS[flag] ?? []).map((name) => (kind === 'account' ? 'active' : name));
  });
  return [...new Set(fields.filter((field) => field !== undefined))];
}
