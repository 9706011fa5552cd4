import type { Access } from './access';
import type { Reach } from './assignments';
import { confers } from './authorities';
import { consolidate } from './consolidate';
import type { Grant } from './grants';
import { covers, type Scope } from './reach';

/** The part of these grants that bears on one authority. */
export function grantsOf(grants: readonly Grant[], authority: string): Grant[] {
  return grants
    .map((grant) => ({ ...grant, permissions: grant.permissions.filter(({ name }) => confers(name, authority)) }))
    .filter(({ permissions }) => permissions.length > 0);
}

/** Where the user holds an authority, as the summary would say. An empty list is nowhere. */
export function reachOf(access: Access, authority: string): Reach {
  const reach = consolidate(grantsOf(access.grants, authority)).get(authority);
  return reach === undefined ? [] : reach;
}

export function isAllowed(access: Access, authority: string, scope: Scope = []): boolean {
  return covers(reachOf(access, authority), scope);
}

/** Every authority that `isAllowed` would allow in this scope, sorted. */
export function allowedAuthorities(access: Access, scope: Scope = []): string[] {
  return [...consolidate(access.grants)]
    .filter(([, reach]) => covers(reach, scope))
    .map(([authority]) => authority)
    .sort();
}
