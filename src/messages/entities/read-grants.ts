import { mergeRestrictions } from '../../model/content';
import type { DatedGrant, RestrictedGrant, Restriction, User, Validity } from '../../model/entities';
import { sortedGroups, sortedSet } from '../../model/order';
import { type Field, pathTo, required } from '../json/shape';
import { type Json, JsonObject, objectsIn } from '../json/tree';
import { asList } from '../json/values';
import { reject } from '../rejection';
import { GRANT_DATE_KEYS, readDates } from './read-dates';
import { type FieldReader, idList, linkReader, type ReadingContext, readReference } from './read-references';
import { readRestriction } from './read-restrictions';
import { readStatus, STATUS_KEYS, takesAccessAway } from './read-status';

type Granted = 'role' | 'permission';

/** One list of a user's grants, with those that have dates set apart. */
export interface GrantList<T> {
  undated: T[];
  dated: DatedGrant[];
}

type ListField<T> = Field<GrantList<T>, ReadingContext>;

interface Items<T> {
  undated: T[];
  dated: { item: T; validity: Validity; path: string }[];
}

/** The keys by which a join row names the holder of a grant. */
const HOLDER_KEYS = new Set(['user', 'role', 'server'].flatMap((holder) => [holder, `${holder}id`]));

const READ_LINK = { account: linkReader('account'), permission: linkReader('permission'), role: linkReader('role') };

/** An item, and the objects that it has under these keys. Any of them can withdraw a grant, or give it dates. */
function partsOf(item: JsonObject, path: string, inner: string[]): [JsonObject, string][] {
  const parts: [JsonObject, string][] = [[item, path]];
  for (const { folded, value } of item.members) {
    if (value instanceof JsonObject && inner.includes(folded)) parts.push([value, pathTo(path, folded)]);
  }
  return parts;
}

/** Reads a list of grants, and leaves out those that are null, deleted or not active. */
function readItems<T>(
  value: Json,
  path: string,
  context: ReadingContext,
  inner: string[],
  readItem: FieldReader<T>,
): Items<T> {
  const items: Items<T> = { undated: [], dated: [] };
  asList(value, path).forEach((given, index) => {
    if (given === null) return;
    const at = `${path}[${index}]`;
    const parts = given instanceof JsonObject ? partsOf(given, at, inner) : undefined;
    if (parts?.some(([part, where]) => takesAccessAway(readStatus(part, where, STATUS_KEYS, context.time)))) {
      for (const { members } of objectsIn(given)) for (const member of members) member.isRead = true;
      return;
    }
    const dates = parts && readDates(parts, GRANT_DATE_KEYS, context);
    const item = required(readItem(given, at, context), at);
    if (dates) items.dated.push({ item, ...dates });
    else items.undated.push(item);
  });
  return items;
}

/** Sorts the grants and their keys, and joins the targets of grants that are otherwise the same. */
export function mergeDated(grants: readonly DatedGrant[]): DatedGrant[] {
  const keyOf = (it: DatedGrant): string =>
    [it.roleId, it.permissionId, it.accountId, it.restrictionType, it.validFrom, it.validUntil].join('\0');
  return sortedGroups(grants, keyOf).map((group) => {
    const [{ roleId, permissionId, accountId, restrictionType, validFrom, validUntil }] = group;
    const restrictionTargets = restrictionType && sortedSet(group.flatMap((it) => it.restrictionTargets ?? []));
    const grant = { roleId, permissionId, accountId, restrictionType, restrictionTargets, validFrom, validUntil };
    return Object.fromEntries(Object.entries(grant).filter(([, value]) => value !== undefined));
  });
}

/** An empty list gives undefined, so that it agrees with a key that is null. */
function toList<Item, T>(
  items: Items<Item>,
  normalize: (undated: Item[]) => T[],
  toGrant: (item: Item) => DatedGrant,
): GrantList<T> | undefined {
  const undated = normalize(items.undated);
  if (items.dated.length === 0) return undated.length > 0 ? { undated, dated: [] } : undefined;
  return { undated, dated: mergeDated(items.dated.map(({ item, validity }) => ({ ...toGrant(item), ...validity }))) };
}

/**
 * Whether an item is a row of a join table. A key such as `role` may hold just the item's own name, so it counts as a
 * link only if it holds an object, or if the row also names a holder.
 */
function isJoinRow(item: JsonObject, kind: Granted): boolean {
  if (item.get(`${kind}id`) !== undefined) return true;
  const link = item.get(kind);
  if (link === undefined) return false;
  return link instanceof JsonObject || item.members.some(({ folded }) => folded !== kind && HOLDER_KEYS.has(folded));
}

/** Reads a list of roles or permissions. The id of a join row is the row's own, so such a row means what it links to. */
function idsReader(kind: Granted): (value: Json, path: string, context: ReadingContext) => Items<string> {
  const readItem: FieldReader<string> = (item, path, context) => {
    if (!(item instanceof JsonObject && isJoinRow(item, kind))) return readReference(item, path, context);
    for (const member of item.members) if (HOLDER_KEYS.has(member.folded)) member.isRead = true;
    return READ_LINK[kind](item, path, context);
  };
  const inner = [kind];
  return (value, path, context) => readItems(value, path, context, inner, readItem);
}

/** The roles or permissions of a role or a server. */
export function undatedGrants(kind: Granted, alias: string): Field<string[], ReadingContext> {
  const readIds = idsReader(kind);
  return idList(alias, (value, path, context) => {
    const { undated, dated } = readIds(value, path, context);
    const cause = "gives a grant a date, which only a user's grants can have; send the grant without it while it holds";
    return dated[0] ? reject('INVALID_FIELD', dated[0].path, cause) : undated;
  });
}

/** A user's roles or permissions. */
export function grants(kind: Granted, alias: string): ListField<string> {
  const readIds = idsReader(kind);
  const toGrant = (id: string): DatedGrant => ({ [`${kind}Id`]: id });
  return {
    read: (value, path, context) => toList(readIds(value, path, context), sortedSet, toGrant),
    aliases: [alias],
    join: (a, b) => ({ undated: sortedSet(a.undated.concat(b.undated)), dated: a.dated.concat(b.dated) }),
  };
}

function toRestrictedGrant({ type, targets }: Restriction): RestrictedGrant {
  return { restrictionType: type, restrictionTargets: targets };
}

/** Restricted roles or permissions, one entry for each id and type. */
export function restrictedGrants<Kind extends Granted>(
  kind: Kind,
): ListField<Record<`${Kind}Id`, string> & RestrictedGrant> {
  type Item = Restriction & { id: string };
  const toGrant = (item: Item): Record<`${Kind}Id`, string> & RestrictedGrant => ({
    ...({ [`${kind}Id`]: item.id } as Record<`${Kind}Id`, string>),
    ...toRestrictedGrant(item),
  });
  const normalize = (items: Item[]): ReturnType<typeof toGrant>[] =>
    sortedGroups(items, ({ id }) => id).flatMap((group) =>
      mergeRestrictions(group).map((merged) => toGrant({ id: group[0].id, ...merged })),
    );
  const readItem: FieldReader<Item> = (item, path, context) => ({
    id: READ_LINK[kind](item, path, context),
    ...readRestriction(item, path),
  });
  return {
    read: (value, path, context) => toList(readItems(value, path, context, [kind], readItem), normalize, toGrant),
  };
}

type AccountRole = User['accountRoles'][number];

const readAccountRole: FieldReader<AccountRole> = (item, path, context) => ({
  accountId: READ_LINK.account(item, path, context),
  roleId: READ_LINK.role(item, path, context),
});

export const accountRoles: ListField<AccountRole> = {
  read: (value, path, context) =>
    toList(
      readItems(value, path, context, ['account', 'role'], readAccountRole),
      (items) => sortedGroups(items, ({ accountId, roleId }) => `${accountId}\0${roleId}`).map(([first]) => first),
      (item) => item,
    ),
};

/** Reads a grant of any form. A key that narrows it counts even if it is empty, so that it is never passed over. */
const readAnyGrant: FieldReader<DatedGrant> = (item, path, context) => {
  const has = (...keys: string[]): boolean =>
    item instanceof JsonObject && keys.some((key) => item.get(key) !== undefined);
  const isOnAccount = has('account', 'accountid');
  const isRestricted = has('type', 'restrictiontype', 'targets', 'restrictiontargets');
  const kind = has('permission', 'permissionid') ? 'permission' : 'role';
  if (kind === 'permission' ? isOnAccount || has('role', 'roleid') : isOnAccount && isRestricted) {
    reject('INVALID_FIELD', path, 'must be a role or a permission, which may be restricted, or a role on an account');
  }
  if (isOnAccount) return readAccountRole(item, path, context);
  return {
    [`${kind}Id`]: READ_LINK[kind](item, path, context),
    ...(isRestricted && toRestrictedGrant(readRestriction(item, path))),
  };
};

/** Dated grants as they are stored and exported. Every start is kept, since a reconcile may have dated the user anew. */
export const datedGrants: ListField<never> = {
  read(value, path, context) {
    const inner = ['account', 'permission', 'role'];
    const items = readItems(value, path, { ...context, timestamp: undefined }, inner, readAnyGrant);
    if (items.undated.length > 0) reject('MISSING_FIELD', path, 'has a grant with neither validFrom nor validUntil');
    return toList(
      items,
      () => [],
      (item) => item,
    );
  },
};
