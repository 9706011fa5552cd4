import type { Authorship } from '../../model/authorship';
import { type Content, decidesAccess, toEntity } from '../../model/content';
import type { Fields } from '../../model/entities';
import { isStorable } from '../../model/text';
import type { Instant, Timestamp } from '../../model/timestamp';
import type { Context } from '../../privileges/context';
import { ON_STANDBY } from '../database/connections';
import type { Queryable } from '../database/database';
import { cursorAfter, invalidCursor, openPage, type Page, type PageRequest } from '../read/page';
import { INSTANT_FORMAT, parseInstant } from './instant';

type ListedKind = 'user' | 'role';

/** One record of the history. An archived state has no fields. */
export type State<K extends ListedKind> = Partial<Fields<K> & Authorship> & {
  inForceAt: Instant;
  /** The source's timestamp. */
  timestamp: Timestamp;
  archived: boolean;
};

interface Row<K extends ListedKind> {
  inForceAt: Instant;
  timestamp: Timestamp;
  via: Authorship['via'] | null;
  by: string | null;
  content: Content<K> | null;
  hasNext: boolean;
}

// The tenant $4 sees its own states, and those of a global role. A tombstone with no earlier state is hidden from it,
// since the entity may have been any tenant's. A state that moved the entity out of the tenant is shown as a tombstone
// with no author. An author who is a user is shown only if they belonged to the tenant at the time.
// A page ends early once it holds 2 MB as stored, since a role can list thousands of permissions in each of its states.
const STATES = `
  select ${ON_STANDBY}, to_char(in_force_at at time zone 'UTC', ${INSTANT_FORMAT}) as "inForceAt", dated as timestamp,
         via, content, "hasNext",
         case when $4::text is null or not starts_with(written_by, 'user:') or $4 = (
                select tenant_id from privsync.history as writer
                where kind = 'user' and id = substr(measured.written_by, 6) and writer.in_force_at <= measured.in_force_at
                order by writer.in_force_at desc limit 1)
              then written_by end as by
  from (
    select *, lead(true, 1, false) over newest_first as "hasNext",
           sum(pg_column_size(content)) over (newest_first rows unbounded preceding exclude current row) as bytes_before
    from (
      select in_force_at, dated, case when is_own then content end as content,
             case when is_own then via end as via, case when is_own then written_by end as written_by
      from (
        select *, lead(is_own and content is not null) over (order by in_force_at desc) as follows_own
        from privsync.history, lateral (
          select $4::text is null or tenant_id = $4
                 or kind = 'role' and tenant_id is null and (content is not null or has_earlier) as is_own) as seen
        where kind = $1 and id = $2 and in_force_at < $3) as records
      where is_own or follows_own
      order by in_force_at desc limit $5::int + 1) as visible
    window newest_first as (order by in_force_at desc)) as measured
  where coalesce(bytes_before, 0) < 2000000
  order by in_force_at desc limit $5`;

function toState<K extends ListedKind>(kind: K, { inForceAt, timestamp, via, by, content }: Row<K>): State<K> {
  const isRecorded = (field: string): boolean => field !== 'id' && (kind === 'role' || decidesAccess(field));
  const fields = Object.entries(content ? toEntity(kind, '', content) : {}).filter(([field]) => isRecorded(field));
  return {
    inForceAt,
    timestamp,
    archived: !content,
    ...(via && { via }),
    ...(by && { by }),
    ...Object.fromEntries(fields),
  } as State<K>;
}

/** An entity's states, newest first. Undefined if the context may see none. */
export async function listStates<K extends ListedKind>(
  db: Queryable,
  { kind, id }: { kind: K; id: string },
  context: Context,
  request: PageRequest,
): Promise<Page<State<K>> | undefined> {
  const { after, limit } = openPage(request);
  if (after && parseInstant(after) !== after) throw invalidCursor();
  if (!isStorable(id)) return undefined;
  const rows = await db.query<Row<K>>(STATES, [kind, id, after || 'infinity', context.tenantId, limit]);
  const last = rows.at(-1);
  if (!last && !after) return undefined;
  return {
    items: rows.map((row) => toState(kind, row)),
    nextCursor: last?.hasNext ? cursorAfter(last.inForceAt) : null,
  };
}
