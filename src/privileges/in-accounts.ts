import type { Account, User } from '../model/entities';
import { sortedSet } from '../model/order';
import type { Subject } from './access';
import { accountHierarchy } from './ancestry';
import { type Assignment, assignmentsOf, type Reach } from './assignments';
import { follow } from './catalog';
import { leadingTo } from './paths';

export function hasAccountRoles({ accountRoles, datedGrants }: User): boolean {
  return accountRoles.length > 0 || (datedGrants?.some(({ accountId }) => accountId) ?? false);
}

/** The accounts on which the user has a role, whatever its dates. */
export function accountIdsOf({ accountRoles, datedGrants = [] }: User): string[] {
  return sortedSet([...accountRoles, ...datedGrants].flatMap(({ accountId }) => accountId ?? []));
}

/** The accounts on which the user has a role that can count. The subject must have them, with their ancestors. */
export function ownAccounts(user: User, { accounts = new Map() }: Subject): Account[] {
  // One hierarchy serves them all, so that a chain which they share is climbed only once.
  const hierarchy = accountHierarchy(accounts);
  return accountIdsOf(user)
    .flatMap((id) => follow<Account>(user, 'account', id, accounts, []) ?? [])
    .filter((account) => account.active && !hierarchy.breakAbove(account));
}

/** The user's roles on their own accounts that count at the subject's instant. */
export function accountAssignmentsOf(user: User, subject: Subject): Assignment[] {
  const assignments = assignmentsOf(user, undefined, ownAccounts(user, subject), subject.instant);
  return assignments.filter(({ source }) => source === 'account');
}

/** The accounts on which an active user has a role that gives the authority. All such roles have one reach. */
export function heldInAccounts(
  subject: Subject,
  authority: string,
): { accountIds: string[]; reach: Reach } | undefined {
  const { user, catalog } = subject;
  if (!user || !hasAccountRoles(user)) return undefined;
  const granting = leadingTo(catalog, accountAssignmentsOf(user, subject), authority);
  const [first] = granting;
  return first && { accountIds: sortedSet(granting.flatMap(({ sourceId }) => sourceId ?? [])), reach: first.reach };
}
