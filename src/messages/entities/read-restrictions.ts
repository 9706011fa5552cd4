import { mergeRestrictions } from '../../model/content';
import type { Restriction } from '../../model/entities';
import { sortedSet } from '../../model/order';
import { assertAgree, objectReader, required, type ValueReader } from '../json/shape';
import { type Json, JsonObject } from '../json/tree';
import { readExactText, readList } from '../json/values';
import { reject } from '../rejection';

function readTargets(value: Json, path: string): string[] {
  return value === null ? [] : sortedSet(readList(Array.isArray(value) ? value : [value], path, readExactText));
}

const TYPE = { read: readExactText, aliases: ['restrictionType'] };
const TARGETS = { read: readTargets, aliases: ['restrictionTargets'] };
const readRestrictionKeys = objectReader<Restriction>({ type: TYPE, targets: TARGETS });
const hasRestrictionKeys = objectReader<Record<keyof Restriction, boolean>>({
  type: { ...TYPE, read: () => true },
  targets: { ...TARGETS, read: () => true },
});

export function readRestriction(value: Json, path: string): Restriction {
  const { type, targets = [] } = readRestrictionKeys(value, path);
  return { type: required(type, `${path}.type`), targets };
}

function readRestrictionMap(map: JsonObject, path: string): Restriction[] {
  const { type, targets } = hasRestrictionKeys(map, path);
  if (type && targets) reject('INVALID_FIELD', path, 'could be one restriction or a map of two types; use a list');

  const byType = new Map<string, string[]>();
  map.members.forEach((member, index) => {
    member.isRead = true;
    const { key, value } = member;
    const at = `${path}[${index}]`;
    const type = required(readExactText(key, `${at}.type`), `${at}.type`);
    const targets = readTargets(value, `${at}.targets`);
    if (byType.has(type)) assertAgree(byType.get(type), targets, `${at}.type`);
    byType.set(type, targets);
  });
  return [...byType].map(([type, targets]) => ({ type, targets }));
}

/**
 * An item of a list may be a map too, as in `[{"VENDOR": ["v1"]}]`, but only if all its values are lists and it has
 * none of a restriction's own keys.
 */
function readItem(item: Json, path: string): Restriction[] {
  const isMap =
    item instanceof JsonObject &&
    item.members.length > 0 &&
    item.members.every(({ value }) => Array.isArray(value)) &&
    Object.keys(hasRestrictionKeys(item, path)).length === 0;
  return isMap ? readRestrictionMap(item, path) : [readRestriction(item, path)];
}

export const readRestrictions: ValueReader<Restriction[]> = (value, path) =>
  mergeRestrictions(
    value instanceof JsonObject ? readRestrictionMap(value, path) : readList(value, path, readItem).flat(),
  );
