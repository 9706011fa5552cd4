import type { Restriction } from '../model/entities';
import type { Reach } from './assignments';
import { impliedBy } from './authorities';
import type { HeldList } from './grants';
import { joinRestrictions } from './reach';
import type { Stepwise } from './stepwise';

type Narrow = readonly Restriction[];

/** Gives a function that numbers each object it meets, so that a list of objects can be the key of a map. */
function createKeys(): (items: Iterable<object>) => string {
  const numbers = new Map<object, number>();
  return (items) => Array.from(items, (item) => numbers.get(item) ?? numbers.set(item, numbers.size).size - 1).join();
}

/**
 * Puts the list's authorities in `held` if they hold everywhere, and in `narrow` if not. It gives the amount of work
 * done. This loop is not in the generator, where it runs markedly slower.
 */
function addList(list: HeldList, held: Map<string, Reach>, narrow: Map<string, Narrow[][]>): number {
  const all = list.permissions.length > 0 ? [...list.assignments].map(({ reach }) => reach) : [];
  const reaches = all.every((reach) => reach !== null) ? all : null;
  const add = (authority: string): void => {
    if (reaches === null) held.set(authority, null);
    else if (!narrow.get(authority)?.push(reaches)) narrow.set(authority, [reaches]);
  };
  for (const { name } of list.permissions) {
    add(name);
    for (const implied of impliedBy(name)) add(implied);
  }
  return 1 + list.permissions.length + all.length;
}

/** Each authority that holds anywhere, with its reach. Grants only add: one that holds everywhere prevails. */
export function* consolidate(lists: Iterable<HeldList>): Stepwise<Map<string, Reach>> {
  const held = new Map<string, Reach>();
  const narrow = new Map<string, Narrow[][]>();
  for (const list of lists) yield addList(list, held, narrow);

  // Most of a restricted user's authorities come from the same roles, or from roles with the same reach, so each
  // combination is joined only once.
  const keyOf = createKeys();
  const joined = new Map<string, Narrow>();
  for (const [authority, groups] of narrow) {
    if (held.has(authority)) continue;
    const groupsKey = keyOf(groups);
    if (!joined.has(groupsKey)) {
      const reaches = new Set<Narrow>();
      for (const group of groups) {
        for (const reach of group) reaches.add(reach);
        yield group.length;
      }
      const reachesKey = keyOf(reaches);
      if (!joined.has(reachesKey)) {
        yield [...reaches].flat().reduce((work, { targets }) => work + 1 + targets.length, 0);
        joined.set(reachesKey, joinRestrictions([...reaches]));
      }
      joined.set(groupsKey, joined.get(reachesKey) as Narrow);
    }
    held.set(authority, joined.get(groupsKey) as Narrow);
    yield groups.length;
  }
  return held;
}
