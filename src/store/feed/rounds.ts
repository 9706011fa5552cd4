import type { NewEvent } from '../../feed/events';
import type { HolderReference } from '../../privileges/holders';
import { columns, textColumns } from '../database/columns';
import { type Database, inTransaction, type Queryable, SLOW_MS } from '../database/database';
import { unavailable } from '../database/errors';

/*
 * Each write here first locks the feed's row, on the condition that the round is still the one that its caller read.
 * A follower that was given up for dead, or that read the store before a restore, therefore changes nothing.
 */

export interface RoundRow {
  id: string;
  /** Null once the round is closed. */
  writeIds: string[] | null;
}

export const feedRowMissing = (): Error =>
  unavailable('The table privsync.feed is empty. If a restore is under way, let it finish; if not, restore it too.');

export async function readLatestRound(tx: Queryable): Promise<RoundRow> {
  const [row] = await tx.query<RoundRow>(
    'select round_id as id, round_write_ids::text[] as "writeIds" from privsync.feed',
  );
  if (!row) throw feedRowMissing();
  return row;
}

// The users to examine: those who were written in the round $1, and those who name one of the references $2 and $3,
// or an account at or below one that was written. privsync.refs tells the present, so whatever has been replaced since
// the round ended is added too.
const PLAN_BATCHES = `
  with recursive accounts (id) as (
    select unnest(ids) from privsync.feed_queue
    where kind = 'account' and exists (select from privsync.feed_queue where kind = 'account' and write_id = any ($1))
    union
    select below.holder_id from accounts, lateral (
      select holder_id from privsync.refs
      where target_kind = 'account' and target_id = accounts.id and holder_kind = 'account' offset 0) as below),
  named (kind, id) as (
    select kind collate "C", id collate "C" from unnest($2::text[], $3::text[]) as given (kind, id)
    union all
    select 'account', id from accounts),
  users (id) as (
    select unnest(ids) from privsync.feed_queue
    where kind = 'user' and (write_id = any ($1) or has_earlier and exists (select from named))
    union
    select holder.holder_id from named, lateral (
      select holder_id from privsync.refs
      where target_kind = named.kind and target_id = named.id and holder_kind = 'user' offset 0) as holder)
  insert into privsync.feed_batches (number, user_ids)
  select number, array_agg(id)
  from (select id, (row_number() over (order by id) - 1) / 500 as number from users) as numbered group by number`;

/** Gives false if another follower has opened a round since `previousId`. */
export function openRound(
  db: Database,
  previousId: string,
  { id, writeIds }: RoundRow,
  references: readonly HolderReference[],
): Promise<boolean> {
  return inTransaction(db, 'bulk', async (tx) => {
    const text = 'update privsync.feed set round_id = $2, round_write_ids = $3 where round_id = $1 returning true';
    if ((await tx.query(text, [previousId, id, writeIds])).length === 0) return false;
    // The planner expects far more rows of the recursion than there are, and would compile the statement each time.
    await tx.query('set local jit = off');
    await tx.query({ text: PLAN_BATCHES, timeoutMs: SLOW_MS }, [writeIds, ...columns(references, 'kind', 'id')]);
    return true;
  });
}

export interface Batch {
  number: number;
  userIds: string[];
}

export async function readNextBatch(tx: Queryable, roundId: string): Promise<Batch | undefined> {
  const text = `
    select number, user_ids as "userIds" from privsync.feed_batches
    where (select round_id from privsync.feed) = $1 order by number limit 1`;
  return (await tx.query<Batch>(text, [roundId]))[0];
}

const ADD_EVENTS = `
  insert into privsync.events (position, time, user_id, tenant_id, details)
  select (select position from privsync.feed_end) + number, time::timestamptz, user_id, tenant_id, details::json
  from unnest($1::text[], $2::text[], $3::text[], $4::text[])
       with ordinality as added (time, user_id, tenant_id, details, number)`;

const CLOSE_IF_DONE = `
  with done as (
    delete from privsync.feed_queue
    where write_id = any ((select round_write_ids from privsync.feed)::bigint[])
      and not exists (select from privsync.feed_batches))
  update privsync.feed set round_write_ids = null where not exists (select from privsync.feed_batches) returning true`;

export interface UserEvent {
  userId: string;
  event: NewEvent;
}

/** Adds a batch's events, exactly once, and closes the round after its last batch. Gives whether it is still open. */
export function finishBatch(
  db: Database,
  roundId: string,
  number: number | undefined,
  events: readonly UserEvent[],
): Promise<boolean> {
  const rows = events.map(({ userId, event: { time, tenantId, ...details } }) => ({
    time,
    userId,
    tenantId,
    details: JSON.stringify(details),
  }));
  return inTransaction(db, 'bulk', async (tx) => {
    if ((await tx.query('select from privsync.feed where round_id = $1 for update', [roundId])).length === 0)
      return false;
    const taken = await tx.query('delete from privsync.feed_batches where number = $1 returning true', [number]);
    if (taken.length > 0 && rows.length > 0) {
      await tx.query(
        { text: ADD_EVENTS, timeoutMs: SLOW_MS },
        textColumns(rows, 'time', 'userId', 'tenantId', 'details'),
      );
    }
    return (await tx.query(CLOSE_IF_DONE)).length === 0;
  });
}
