import type { Restriction } from '../model/entities';
import type { Reach } from './assignments';
import { impliedBy } from './authorities';
import { derived } from './catalog';
import type { Grant } from './grants';
import { joinRestrictions, reachesAnything } from './reach';

type Narrow = readonly Restriction[];

/** Each authority that holds anywhere, with its reach. Grants only add: one that holds everywhere prevails. */
export function consolidate(grants: readonly Grant[]): Map<string, Reach> {
  const held = new Map<string, Reach>();
  const narrow = new Map<string, Set<Narrow>>();
  const add = (authority: string, reach: Reach): void => {
    if (reach === null) held.set(authority, null);
    else narrow.set(authority, (narrow.get(authority) ?? new Set<Narrow>()).add(reach));
  };

  for (const { assignment, permissions } of grants) {
    if (!reachesAnything(assignment.reach)) continue;
    for (const { name } of permissions) {
      add(name, assignment.reach);
      for (const implied of impliedBy(name)) add(implied, assignment.reach);
    }
  }

  // Most of a restricted user's authorities have the same one reach, which is then worked out once.
  const alone = derived((reach: Narrow) => joinRestrictions([reach]));
  for (const [authority, [first, ...others]] of narrow) {
    if (!first || held.has(authority)) continue;
    held.set(authority, others.length === 0 ? alone(first) : joinRestrictions([first, ...others]));
  }
  return held;
}
