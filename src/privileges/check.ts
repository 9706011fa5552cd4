import type { Permission } from '../model/entities';
import type { Access } from './access';
import type { Reach } from './assignments';
import { conferredBy, confers } from './authorities';
import { derived } from './catalog';
import { covers, indexScope, joinRestrictions, type ScopeIndex } from './reach';

const NO_SCOPE = indexScope([]);

/** The distinct reaches of the grants that confer an authority. */
function reachesConferring({ grants }: Access, authority: string): Reach[] {
  // Many grants can share one list of permissions, which is then searched once.
  const confersIt = derived((permissions: readonly Permission[]) =>
    permissions.some(({ name }) => confers(name, authority)),
  );
  const conferring = grants.filter(({ permissions }) => confersIt(permissions));
  return [...new Set(conferring.map(({ assignment }) => assignment.reach))];
}

/** Where the user holds an authority, as the summary would say. An empty list is nowhere. */
export function reachOfAuthority(access: Access, authority: string): Reach {
  const reaches = reachesConferring(access, authority);
  return reaches.every((reach) => reach !== null) ? joinRestrictions(reaches) : null;
}

export function isAllowed(access: Access, authority: string, scope: ScopeIndex = NO_SCOPE): boolean {
  return reachesConferring(access, authority).some((reach) => covers(reach, scope));
}

/** Every authority that `isAllowed` would allow in this scope, sorted. */
export function allowedAuthorities({ assignments, grants }: Access, scope: ScopeIndex = NO_SCOPE): string[] {
  const reaches = new Set(assignments.map(({ reach }) => reach));
  const covering = new Set([...reaches].filter((reach) => covers(reach, scope)));
  const lists = new Set(grants.filter(({ assignment }) => covering.has(assignment.reach)).map((it) => it.permissions));
  return [...new Set([...lists].flat().flatMap(({ name }) => conferredBy(name)))].sort();
}
