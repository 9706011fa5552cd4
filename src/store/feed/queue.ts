import type { Transaction } from '../../feed/round';
import type { Queryable } from '../database/database';

/** A write of at least this many entities is a batch of an import, of a reconcile or of a burst. */
const BULK_SIZE = 200;

/** About how many writes a round takes at most. */
export const ROUND_WRITES = 100;

export interface QueueState {
  writes: number;
  /** Users do not depend on one another, so their writes can be taken out of turn if nothing else is queued. */
  hasOnlyUsers: boolean;
  hasBulk: boolean;
  hasSmall: boolean;
}

export async function readQueueState(db: Queryable): Promise<QueueState> {
  const text = `
    select count(*)::int as writes, count(*) filter (where kind <> 'user') = 0 as "hasOnlyUsers",
           count(*) filter (where size >= $1) > 0 as "hasBulk", count(*) filter (where size < $1) > 0 as "hasSmall"
    from privsync.feed_queue`;
  return (await db.query<QueueState>(text, [BULK_SIZE]))[0] as QueueState;
}

/** Bulk is still arriving, and all that is queued is new users, who can have lost nothing and have not waited long. */
export async function canQueueWait(db: Queryable): Promise<boolean> {
  const text = `
    select from privsync.feed_queue
    having bool_or(size >= $1 and in_force_at > now() - interval '2 seconds')
       and bool_and(kind = 'user' and not has_earlier and in_force_at > now() - interval '5 minutes')`;
  return (await db.query(text, [BULK_SIZE])).length > 0;
}

export async function hasQueuedWrites(db: Queryable): Promise<boolean> {
  return (await db.query('select from privsync.feed_queue limit 1')).length > 0;
}

// A round must end in a state that the store has really had, or a moment between two commits could be overlooked. So
// it takes either the whole queue, or what one later write saw as committed. That write is the first to come after
// $1 writes, 2,000 entities or 8 writes of the catalog, each of which costs the round a copy of the catalog.
const OLDEST_WRITES = `
  with head as (
    select write_id, count(*) over earlier as writes, sum(size) over earlier as entities,
           count(*) filter (where kind not in ('user', 'account')) over earlier as catalog_writes
    from privsync.feed_queue
    window earlier as (order by write_id rows between unbounded preceding and 1 preceding)
    order by write_id limit $1::int + 1),
  cut as (
    select later from privsync.feed_queue as later, privsync.feed_queue as oldest
    where oldest.write_id = (select min(write_id) from head) and privsync.committed_before(oldest, later)
      and later.write_id >= (select min(write_id) from head where writes >= $1 or entities >= 2000 or catalog_writes >= 8)
    order by later.write_id limit 1)
  select distinct write_id as id from privsync.feed_queue as queued left join cut on true
  where not exists (select from cut) or privsync.committed_before(queued, cut.later)`;

// Small writes, unless an earlier write of one of their users is still queued.
const SMALL_WRITES = `
  select write_id as id from privsync.feed_queue as queued
  where size < $1
    and not exists (select from privsync.feed_queue where kind <> 'user')
    and not exists (
      select from privsync.history
      where kind = 'user' and id = any (queued.ids) and write_id < queued.write_id
        and write_id in (select write_id from privsync.feed_queue))
  order by write_id limit $2`;

export type Choice = 'oldest' | 'small';

/** Chooses the writes of the next round. */
export async function chooseWrites(tx: Queryable, choice: Choice): Promise<string[]> {
  const rows = await (choice === 'oldest'
    ? tx.query<{ id: string }>(OLDEST_WRITES, [ROUND_WRITES])
    : tx.query<{ id: string }>(SMALL_WRITES, [BULK_SIZE, ROUND_WRITES]));
  return rows.map(({ id }) => id);
}

const TRANSACTIONS = `
  with transactions as (
    select array_agg(distinct write_id order by write_id) as write_ids, max(write_id) as last_id, max(in_force_at) as time
    from privsync.feed_queue where write_id = any ($1) group by xid, server_started_at)
  select write_ids::text[] as "writeIds",
         to_char(time at time zone 'UTC', 'YYYY-MM-DD"T"HH24:MI:SS.US"Z"') as time,
         array(select earlier.write_id::text from privsync.feed_queue as earlier, privsync.feed_queue as last
               where last.write_id = last_id and earlier.write_id = any ($1) and privsync.committed_before(earlier, last))
         as "followedWriteIds"
  from transactions order by last_id`;

/** The transactions that made these writes. Of two that wrote one entity, or the catalog, the earlier comes first. */
export function readTransactions(tx: Queryable, writeIds: readonly string[]): Promise<Transaction[]> {
  return tx.query(TRANSACTIONS, [writeIds]);
}
