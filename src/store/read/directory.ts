import { gathered } from '../../async/gathered';
import { type Content, toEntity } from '../../model/content';
import type { Account } from '../../model/entities';
import { PrivsyncError } from '../../model/errors';
import { isStorable, quote } from '../../model/text';
import type { Instant } from '../../model/timestamp';
import type { ServerAndAccount, Subject } from '../../privileges/access';
import type { Catalog, Entries } from '../../privileges/catalog';
import { accountIdsOf, hasAccountRoles } from '../../privileges/in-accounts';
import { type Database, inTransaction, type Mode, type Queryable, type Statement } from '../database/database';
import { CLOCK, readInstant } from '../history/instant';
import { readCatalogAt, readEntitiesAt, readSubjectAt, toEntries } from '../history/past';
import { CATALOG_STATE, type CatalogState, createCatalogCache } from './catalog-cache';

/** Reads for the privilege rules. Each sees every write committed before it, from one snapshot. */
export interface Directory {
  /** Undefined for a user who was never received. `ownAccounts` also reads those on which they have a role. */
  subject(userId: string, accountId?: string, ownAccounts?: boolean): Promise<Subject | undefined>;
  catalog(): Promise<Catalog>;
  /** For reads that may take long. They take turns, so as to leave room for the others. */
  snapshot<T>(work: (tx: Queryable, catalog: Catalog) => Promise<T>): Promise<T>;
  /** `subject` and `snapshot`, as of an earlier time. */
  subjectAt(
    at: Date | string,
    userId: string,
    asked: ServerAndAccount & { ownAccounts?: boolean },
  ): Promise<Subject | undefined>;
  snapshotAt<T>(at: Date | string, work: (tx: Queryable, catalog: Catalog, at: Instant) => Promise<T>): Promise<T>;
  /** Runs a transaction that holds the catalog's lock, so that nobody else can write a permission, role or server. */
  exclusively<T>(work: (tx: Queryable, catalog: Catalog) => Promise<T>): Promise<T>;
}

/** `user` is the text of the content, empty for a tombstone, and null if there is no row. */
type UserRow = CatalogState & { user: string | null; instant: Instant };

// The subquery hides the array's length, or PostgreSQL would plan the statement anew for each call.
const USERS: Statement = {
  name: 'privsync-users-3',
  text: `
    select ${CATALOG_STATE}, ${CLOCK},
           (select coalesce(content::text, '') from privsync.entities where kind = 'user' and id = asked.id) as user
    from privsync.catalog, unnest((select $1::text[])) with ordinality as asked (id, position)
    order by position`,
};

// `union` ends a cycle, since a repeated row is dropped.
const ACCOUNT_CHAINS = `
  with recursive chain (id) as (
    select unnest($1::text[]) collate "C"
    union
    select (select content ->> 'parentAccountId' from privsync.entities where kind = 'account' and id = chain.id)
    from chain where id is not null)
  select id, content from privsync.entities where kind = 'account' and id = any (array(select id from chain))`;

/** These accounts and their ancestors, now or as they were. */
export async function readAccountChains(tx: Queryable, ids: string[], at?: Instant): Promise<Entries<Account>> {
  if (ids.length === 0) return new Map();
  if (at) return readEntitiesAt(tx, at, 'account', ids);
  const wanted = [...new Set(ids)].filter(isStorable);
  const rows = await tx.query<{ id: string; content: Content<'account'> | null }>(ACCOUNT_CHAINS, [wanted]);
  return toEntries('account', rows);
}

function toSubject(userId: string, row: UserRow, catalog: Catalog): Subject | undefined {
  if (row.user === null) return undefined;
  const user = row.user ? toEntity('user', userId, JSON.parse(row.user)) : null;
  return { userId, user, instant: row.instant, catalog };
}

export function createDirectory(db: Database): Directory {
  const cache = createCatalogCache();
  const withCatalog = <T>(mode: Mode, work: (tx: Queryable, catalog: Catalog) => Promise<T>): Promise<T> =>
    inTransaction(db, mode, async (tx) => work(tx, await cache.read(tx)));

  // Reads that find the cache out of date wait for one refresh together, and hold no connection meanwhile.
  let refreshing: Promise<void> | undefined;
  function refreshCache(): Promise<void> {
    refreshing ??= withCatalog('lookup', async () => {}).finally(() => {
      refreshing = undefined;
    });
    return refreshing;
  }

  // The usual read is one round trip: the users, with the state that shows whether the cached catalog still holds.
  const readLatest = gathered(async (userIds: (string | null)[]): Promise<{ row: UserRow; catalog: Catalog }[]> => {
    const rows = await db.query<UserRow>(USERS, [userIds]);
    // There are no rows while the table `catalog` is empty. The refresh then throws an error that says so.
    const peek = (): Catalog | undefined => rows[0] && cache.peek(rows[0]);
    if (!peek()) await refreshCache();
    const cached = peek();
    if (cached) return rows.map((row) => ({ row, catalog: cached }));
    // The refresh saw an older or a newer catalog than these rows did, so both are read again, from one snapshot.
    return withCatalog('lookup', async (tx, catalog) =>
      (await tx.query<UserRow>(USERS, [userIds])).map((row) => ({ row, catalog })),
    );
  });

  // Accounts are not cached, so these reads need a snapshot. Those that come together share one.
  const readInAccounts = gathered((asked: AskedSubject[]) =>
    withCatalog('lookup', (tx, catalog) => readSubjects(tx, catalog, asked)),
  );

  return {
    async subject(userId, accountId, ownAccounts) {
      if (!isStorable(userId)) return undefined;
      if (accountId === undefined) {
        const { row, catalog } = await readLatest(userId);
        const subject = toSubject(userId, row, catalog);
        const needsAccounts = ownAccounts && subject?.user && hasAccountRoles(subject.user);
        if (!needsAccounts) return subject;
      }
      return readInAccounts({ userId, accountId, ownAccounts });
    },
    catalog: async () => (await readLatest(null)).catalog,
    snapshot: (work) => withCatalog('snapshot', work),
    subjectAt: (at, userId, asked) =>
      inTransaction(db, 'lookup', async (tx) => readSubjectAt(tx, await readInstant(tx, at), userId, asked)),
    snapshotAt: (at, work) =>
      inTransaction(db, 'snapshot', async (tx) => {
        const instant = await readInstant(tx, at);
        return work(tx, await readCatalogAt(tx, instant), instant);
      }),
    exclusively: (work) => withCatalog('catalog', work),
  };
}

export function userNotFound(userId: string): never {
  throw new PrivsyncError('USER_NOT_FOUND', `There is no user ${quote(userId)}.`);
}

interface AskedSubject {
  userId: string;
  accountId?: string;
  ownAccounts?: boolean;
}

/** Reads users, whose ids must be storable, inside a transaction that has its catalog already. They share one map of accounts. */
export async function readSubjects(
  tx: Queryable,
  catalog: Catalog,
  asked: AskedSubject[],
): Promise<(Subject | undefined)[]> {
  const rows = await tx.query<UserRow>(USERS, [asked.map(({ userId }) => userId)]);
  const subjects = asked.map(({ userId }, index) => toSubject(userId, rows[index] as UserRow, catalog));
  const accountIds = asked.flatMap(({ accountId, ownAccounts }, index) => {
    const user = subjects[index]?.user;
    return (ownAccounts && user ? accountIdsOf(user) : []).concat(accountId ?? []);
  });
  const accounts = await readAccountChains(tx, accountIds);
  return subjects.map((subject) => subject && { ...subject, accounts });
}
