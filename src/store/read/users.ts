import { type Content, toEntity } from '../../model/content';
import type { User } from '../../model/entities';
import { isStorable } from '../../model/text';
import type { Version } from '../../model/version';
import { ON_STANDBY } from '../database/connections';
import { type Database, inTransaction, type Queryable, SLOW_MS } from '../database/database';
import { userIdsByExternalId } from '../scim/find';
import { closePage, openPage, type Page, type PageRequest } from './page';

export interface StoredUser {
  version: Version;
  /** Null for a tombstone. */
  user: User | null;
}

interface UserRow {
  id: string;
  version: Version;
  content: Content<'user'>;
}

/** A user must match all that are given. Case matters only in an id, a tenant and an `externalId`. */
interface UserFilters extends PageRequest {
  /** A prefix of the id, username or email, or of any word of the name. */
  q?: string;
  username?: string;
  email?: string;
  externalId?: string;
  tenantId?: string;
}

// The users who have the prefix $3, some of them more than once.
const WITH_PREFIX = `
  select id from privsync.entities where kind = 'user' and id between $3 and $3 || chr(1114111)
  union all
  select id from privsync.entities where kind = 'user' and privsync.field_starts_with(content, 'name', $3)
  union all
  select id from privsync.entities where kind = 'user' and privsync.field_starts_with(content, 'username', $3)
  union all
  select id from privsync.entities where kind = 'user' and privsync.field_starts_with(content, 'email', $3)
  union all
  select id from privsync.entities where kind = 'user' and privsync.later_word_starts_with(content, $3)`;

// It is slow to gather everyone who has a common prefix, such as one letter. So if over 5,000 match, this scans the
// next 20,000 users instead, which is likely to fill a page. For a rarer prefix it gives no rows.
const NEXT_WITH_COMMON_PREFIX = `
  select id from (select id, content from privsync.entities where kind = 'user' and id > $1 order by id limit 20000) as next
  where exists (${WITH_PREFIX} offset 5000)
    and content is not null and ($4::text is null or content ->> 'tenantId' = $4)
    and (starts_with(id, $3) or privsync.field_starts_with(content, 'name', $3)
         or privsync.field_starts_with(content, 'username', $3) or privsync.field_starts_with(content, 'email', $3)
         or privsync.later_word_starts_with(content, $3))
  order by id limit $2`;

// The planner drops each filter that is null. Each of the others gathers its ids from an index first, since a walk
// through the users in order of id would read all of them to find a rare name.
const FIND = `
  select ${ON_STANDBY}, id, version, content from privsync.entities
  where kind = 'user' and id > $1 and content is not null
    and ($3::text is null or id = any (array(${WITH_PREFIX})))
    and ($4::text is null or id = any (array(
      select id from privsync.entities where kind = 'user' and privsync.field_equals(content, 'username', $4))))
    and ($5::text is null or id = any (array(
      select id from privsync.entities where kind = 'user' and privsync.field_equals(content, 'email', $5))))
    and ($6::text[] is null or id = any ($6))
    and ($7::text is null or content ->> 'tenantId' = $7)
    and ($7::text is null or num_nonnulls($3, $4, $5, $6) > 0 or id = any (array(
      select holder_id from privsync.refs
      where target_kind = 'tenant' and target_id = $7 and holder_kind = 'user' and holder_id > $1
      order by holder_id limit $2)))
  order by id limit $2`;

export async function readStoredUser(db: Queryable, id: string): Promise<StoredUser | undefined> {
  if (!isStorable(id)) return undefined;
  const text = `select ${ON_STANDBY}, version, content from privsync.entities where kind = 'user' and id = $1`;
  const [row] = await db.query<{ version: Version; content: Content<'user'> | null }>(text, [id]);
  return row && { version: row.version, user: row.content && toEntity('user', id, row.content) };
}

/** Those of these users who are not archived, by id. */
export async function readLiveUsers(db: Queryable, ids: string[]): Promise<Map<string, User>> {
  const text =
    "select id, content from privsync.entities where kind = 'user' and id = any ($1) and content is not null";
  const rows = await db.query<{ id: string; content: Content<'user'> }>(text, [ids]);
  return new Map(rows.map(({ id, content }) => [id, toEntity('user', id, content)]));
}

/** One page of the users who are not archived, by id. */
export async function findUsers(db: Database, filters: UserFilters): Promise<Page<StoredUser & { user: User }>> {
  const { q, username, email, externalId, tenantId } = filters;
  const { after, limit } = openPage(filters);
  const isFindable = [q, username, email, externalId, tenantId].every((text) => isStorable(text ?? ''));
  if (!isFindable) return { items: [], nextCursor: null };

  // A short prefix can match most users, so such a search takes its turn with other slow work.
  const rows = await inTransaction(db, q ? 'snapshot' : 'lookup', async (tx) => {
    const run = <Row>(text: string, ...values: unknown[]): Promise<Row[]> =>
      tx.query({ text, timeoutMs: q ? SLOW_MS : undefined }, [after, limit + 1, ...values]);
    const find = (prefix: string | null, ids: string[] | null): Promise<UserRow[]> =>
      run(FIND, prefix, username, email, ids, tenantId);

    if (q && (username ?? email ?? externalId) === undefined) {
      const ids = (await run<{ id: string }>(NEXT_WITH_COMMON_PREFIX, q, tenantId)).map(({ id }) => id);
      if (ids.length > limit) return find(null, ids);
    }
    return find(q || null, externalId === undefined ? null : await userIdsByExternalId(tx, externalId));
  });
  const found = rows.map(({ id, version, content }) => ({ version, user: toEntity('user', id, content) }));
  return closePage(found, limit, ({ user }) => user.id);
}
