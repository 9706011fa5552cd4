import type { Restriction } from './entities';
import { sortedGroups, sortedSet } from './order';

/** One restriction per type, sorted, with the targets of that type joined. A type with no targets is kept. */
export function mergeRestrictions(restrictions: readonly Restriction[]): Restriction[] {
  return sortedGroups(restrictions, ({ type }) => type).map((group) => ({
    type: group[0].type,
    targets: sortedSet(group.flatMap(({ targets }) => targets)),
  }));
}
