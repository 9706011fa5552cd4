import type { RestrictedGrant, Restriction, User } from '../model/entities';
import { sortedGroups, sortedSet } from '../model/order';
import { mergeRestrictions } from '../model/restrictions';
import { type Json, JsonObject } from './json';
import { refuse } from './rejection';
import { assertAgree, type ObjectReader, objectReader, type Reader, required } from './shape';
import { readExactText, readList, readReference } from './values';

function readTargets(value: Json, path: string): string[] {
  return value === null ? [] : sortedSet(readList(Array.isArray(value) ? value : [value], path, readExactText));
}

function restrictionKeys<Type, Targets>(
  readType: Reader<NonNullable<Type>>,
  readTargets: Reader<NonNullable<Targets>>,
): ObjectReader<{ type: Type; targets: Targets }> {
  return objectReader<{ type: Type; targets: Targets }>({
    type: { read: readType, aliases: ['restrictionType'] },
    targets: { read: readTargets, aliases: ['restrictionTargets'] },
  });
}
const readRestrictionKeys = restrictionKeys(readExactText, readTargets);
const hasRestrictionKeys = restrictionKeys(
  () => true,
  () => true,
);

function readRestriction(value: Json, path: string): Restriction {
  const { type, targets = [] } = readRestrictionKeys(value, path);
  return { type: required(type, `${path}.type`), targets };
}

function readRestrictionMap(map: JsonObject, path: string): Restriction[] {
  const { type, targets } = hasRestrictionKeys(map, path);
  if (type && targets) refuse('INVALID_FIELD', path, 'could be one restriction or a map of two types; use a list');

  const byType = new Map<string, string[]>();
  map.members.forEach(([key, value], index) => {
    const at = `${path}[${index}]`;
    const type = required(readExactText(key, `${at}.type`), `${at}.type`);
    const targets = readTargets(value, `${at}.targets`);
    if (byType.has(type)) assertAgree(byType.get(type), targets, `${at}.type`);
    byType.set(type, targets);
  });
  return [...byType].map(([type, targets]) => ({ type, targets }));
}

export const readRestrictions: Reader<Restriction[]> = (value, path) =>
  mergeRestrictions(
    value instanceof JsonObject ? readRestrictionMap(value, path) : readList(value, path, readRestriction),
  );

/** Reads restricted roles or permissions, one entry for each id and type. */
function restrictedGrantsReader<Key extends string>(
  key: Key,
  alias: string,
): Reader<(Record<Key, string> & RestrictedGrant)[]> {
  const readId = objectReader<Record<string, string>>({ [key]: { read: readReference, aliases: [alias] } });
  return (value, path) => {
    const grants = readList(value, path, (item, at) => ({
      id: required(readId(item, at)[key], `${at}.${key}`),
      ...readRestriction(item, at),
    }));
    return sortedGroups(grants, ({ id }) => id).flatMap((group) =>
      mergeRestrictions(group).map(({ type, targets }) => ({
        ...({ [key]: group[0].id } as Record<Key, string>),
        restrictionType: type,
        restrictionTargets: targets,
      })),
    );
  };
}

export const readRestrictedRoles: Reader<User['restrictedRoles']> = restrictedGrantsReader('roleId', 'role');
export const readRestrictedPermissions: Reader<User['restrictedPermissions']> = restrictedGrantsReader(
  'permissionId',
  'permission',
);
