import { toEntity } from '../../model/content';
import type { User } from '../../model/entities';
import type { Instant } from '../../model/timestamp';
import type { Subject } from '../../privileges/access';
import type { Catalog } from '../../privileges/catalog';
import { holderReferences } from '../../privileges/holders';
import { accountIdsOf } from '../../privileges/in-accounts';
import type { Database, Queryable } from '../database/database';
import { type PastOptions, readClock, readInstant } from '../history/instant';
import { readArchivedSince, readCatalogAt } from '../history/past';
import { type CandidateSearch, readCandidates } from './candidates';
import { createCatalogCache } from './catalog-cache';
import { readAccountChains } from './directory';
import { readLiveUsers } from './users';

export interface ReviewOptions extends PastOptions {
  tenantId?: string;
  authority?: string;
}

export interface Reviewed {
  subject: Subject & { user: User };
  /** The user as they are today, since the history keeps no username or email. Undefined if they were archived since. */
  today: User | undefined;
}

const USERS_AT_ONCE = 500;

function referencesFor(catalog: Catalog, { tenantId, authority }: ReviewOptions): CandidateSearch['references'] {
  if (authority !== undefined) return holderReferences(catalog, authority, { tenantId });
  return tenantId === undefined ? 'every tenant' : [{ kind: 'tenant', id: tenantId }];
}

/** A user who was archived since is left out, because their id may now be someone else's. */
async function readSameUsersToday(tx: Queryable, at: Instant, users: User[]): Promise<Map<string, User>> {
  const ids = users.map(({ id }) => id);
  const archived = await readArchivedSince(tx, at, ids);
  const neverArchived = ids.filter((id) => !archived.has(id));
  return readLiveUsers(tx, neverArchived);
}

/** The users whom a review may list, by id, from one snapshot. It yields at least once, even with no users. */
export async function* readReviewed(db: Database, options: ReviewOptions): AsyncIterable<Reviewed[]> {
  const tx = await db.begin('export');
  try {
    // The lock is taken before the snapshot, since a truncated and reloaded table looks empty to an older one.
    await tx.query('lock table privsync.entities in access share mode');
    const at = options.at === undefined ? undefined : await readInstant(tx, options.at);
    const instant = at ?? (await readClock(tx));
    const catalog = await (at ? readCatalogAt(tx, at) : createCatalogCache().read(tx));
    const search = { references: referencesFor(catalog, options), tenantId: options.tenantId, at };

    for (let after: string | undefined = ''; after !== undefined; ) {
      const candidates = await readCandidates(tx, search, after, USERS_AT_ONCE);
      const users = candidates.flatMap(({ id, content }) => (content ? toEntity('user', id, content) : []));
      const accounts = await readAccountChains(tx, users.flatMap(accountIdsOf), at);
      const live = at && (await readSameUsersToday(tx, at, users));
      yield users.map((user) => ({
        subject: { userId: user.id, user, instant, catalog, accounts },
        today: live ? live.get(user.id) : user,
      }));
      after = candidates[USERS_AT_ONCE - 1]?.id;
    }
  } finally {
    await tx.release();
  }
}
