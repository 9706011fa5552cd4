import type { Account, User } from '../model/entities';
import { sortedGroups } from '../model/order';
import type { Problem } from '../model/problem';
import type { UserStatus } from '../model/summary';
import type { Instant } from '../model/timestamp';
import { countsAt } from '../model/validity';
import { type Assignment, assignmentsOf, countingAccounts } from './assignments';
import type { Catalog, Entries } from './catalog';
import { accountsInContext, GLOBAL_CONTEXT, problemInContext } from './context';
import { collectGrants, type Grant } from './grants';
import { chooseServer } from './servers';

/** The server and the account that a question is asked in. */
export interface ServerAndAccount {
  serverId?: string;
  accountId?: string;
}

/** All that a question about one user depends on, from one snapshot. */
export interface Subject {
  userId: string;
  /** Null if the user is archived. */
  user: User | null;
  /** The user's dates are judged at this time: the database's clock at the read, or the time that was asked about. */
  instant: Instant;
  catalog: Catalog;
  /** The account asked for and its ancestors. */
  accounts?: Entries<Account>;
}

/** What a user has been granted. The summary, check, explain and holders are all read off this. */
export interface Access {
  subject: Subject;
  status: UserStatus;
  serverId: string | null;
  accountId: string | null;
  /** The accounts whose roles count. */
  accounts: Account[];
  assignments: Assignment[];
  grants: Grant[];
  problems: Problem[];
}

export function statusOf(user: User | null, instant: Instant): UserStatus {
  if (!user) return 'archived';
  if (!user.active || user.expired || !countsAt(user, instant)) return 'inactive';
  return user.locked ? 'locked' : 'active';
}

/** The context changes only how problems are reported. What is granted is the same in every context. */
export function resolveAccess(subject: Subject, asked: ServerAndAccount = {}, context = GLOBAL_CONTEXT): Access {
  const { user, instant, catalog } = subject;
  const problems: Problem[] = [];
  const status = statusOf(user, instant);
  // A tombstone has no tenant to judge a server by.
  const server = user ? chooseServer(catalog, user, asked.serverId, problems) : undefined;
  const serverId = asked.serverId ?? server?.id ?? null;
  const accountId = asked.accountId ?? null;
  if (!user || status !== 'active') {
    return { subject, status, serverId, accountId, accounts: [], assignments: [], grants: [], problems: [] };
  }

  let accounts: Account[] = [];
  if (accountId !== null) {
    const visible = accountsInContext(subject.accounts ?? new Map(), accountId, context);
    accounts = countingAccounts(user, accountId, visible, problems);
  }
  const assignments = assignmentsOf(user, server, accounts, instant);
  const grants = collectGrants(catalog, assignments, problems);
  // Problems are sorted after their codes are masked for the context, or their order would give the real codes away.
  const shown = problems.map((problem) => problemInContext(problem, subject, context));
  const distinct = sortedGroups(shown, ({ code, kind, id }) => `${code} ${kind} ${id}`).map(([first]) => first);
  return { subject, status, serverId, accountId, accounts, assignments, grants, problems: distinct };
}
