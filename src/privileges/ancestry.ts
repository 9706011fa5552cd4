import type { Account, Role, Tenanted } from '../model/entities';
import { groupBy } from '../model/order';
import { createProblem, type Problem } from '../model/problem';
import { derived, type Entries, follow, liveEntities } from './catalog';

/** Roles or accounts, seen as chains of parents. Nothing here recurses, since depth has no limit. */
export interface Hierarchy<T> {
  /** The first break in the chain above this member, or null if the chain is sound. */
  breakAbove(member: T): Problem | null;
  /** A sound member and its ancestors, nearest first. It stops at one that is in `seen`, and adds to `seen`. */
  chain(member: T, seen?: Set<T>): T[];
}

function createHierarchy<T extends Tenanted & { id: string }>(
  kind: 'role' | 'account',
  entries: Entries<T>,
  parentIdOf: (member: T) => string | null,
): Hierarchy<T> {
  const verdicts = new Map<T, Problem | null>();

  function climb(start: T, path: Set<T>): Problem | null {
    const problems: Problem[] = [];
    for (let member: T | undefined = start; member; ) {
      const known = verdicts.get(member);
      if (known !== undefined) return known;
      if (path.has(member)) {
        // A cycle is named by its least id, so that the answer does not depend on where it was entered.
        const climbed = [...path];
        const ids = climbed.slice(climbed.indexOf(member)).map(({ id }) => id);
        return createProblem('ANCESTRY_CYCLE', kind, ids.sort()[0] as string);
      }
      path.add(member);
      const parentId = parentIdOf(member);
      member = parentId ? follow(member, kind, parentId, entries, problems) : undefined;
    }
    return problems[0] ?? null;
  }

  return {
    breakAbove(member) {
      const known = verdicts.get(member);
      if (known !== undefined) return known;
      const path = new Set<T>();
      const verdict = climb(member, path);
      for (const climbed of path) verdicts.set(climbed, verdict);
      return verdict;
    },

    chain(start, seen = new Set()) {
      const chain: T[] = [];
      for (let member: T | null | undefined = start; member && !seen.has(member); ) {
        seen.add(member);
        chain.push(member);
        const parentId = parentIdOf(member);
        member = parentId ? entries.get(parentId) : null;
      }
      return chain;
    },
  };
}

export const roleHierarchy = derived((roles: Entries<Role>) =>
  createHierarchy('role', roles, (role) => role.parentRoleId),
);

export function accountHierarchy(accounts: Entries<Account>): Hierarchy<Account> {
  return createHierarchy('account', accounts, (account) => account.parentAccountId);
}

/** The live roles that name each role as their parent, whether or not they can use it. */
export const childRoles = derived((roles: Entries<Role>) => groupBy(liveEntities(roles), (role) => role.parentRoleId));

/** These roles and all that name one of them as an ancestor, nearest first, whether or not their chains are sound. */
export function withRolesBelow(roles: Entries<Role>, tops: readonly Role[]): Role[] {
  const found = new Set(tops);
  for (const role of found) for (const child of childRoles(roles).get(role.id) ?? []) found.add(child);
  return [...found];
}

/** These roles and all below them, leaving out those whose ancestry is broken. */
export function soundRolesFrom(roles: Entries<Role>, tops: readonly Role[]): Role[] {
  return withRolesBelow(roles, tops).filter((role) => !roleHierarchy(roles).breakAbove(role));
}
