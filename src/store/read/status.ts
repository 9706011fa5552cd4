import type { EntityKey, Kind } from '../../model/entities';
import type { Lags } from '../../model/queues';
import { type Queryable, SLOW_MS } from '../database/database';

export interface UnresolvedReference extends EntityKey {
  /** How many entities name it. */
  waiting: number;
}

// The recursion skips through the index from one distinct target to the next, so a target that many name costs no more.
// The entities that wait for each are counted only if $1 is true.
const UNRESOLVED = `
  with recursive targets (kind, id) as (
    (select target_kind, target_id from privsync.refs order by 1, 2 limit 1)
    union all
    select next.* from targets, lateral (
      select target_kind, target_id from privsync.refs
      where (target_kind, target_id) > (targets.kind, targets.id) order by 1, 2 limit 1) as next
    where targets.kind <> 'tenant')
  select kind, id,
         (select count(*)::int from privsync.refs where $1 and target_kind = targets.kind and target_id = targets.id)
         as waiting
  from targets
  where kind <> 'tenant' and not exists (select from privsync.entities where kind = targets.kind and id = targets.id)
  order by waiting desc, kind, id`;

export async function countUnresolved(db: Queryable): Promise<number> {
  return (await db.query(UNRESOLVED, [false])).length;
}

/** The references that are named but were never received, the most awaited first. */
export function listUnresolved(db: Queryable): Promise<UnresolvedReference[]> {
  return db.query({ text: UNRESOLVED, timeoutMs: SLOW_MS }, [true]);
}

export async function countDeadLetters(db: Queryable): Promise<number> {
  const [row] = await db.query<{ count: number }>('select count(*)::int from privsync.dead_letters');
  return row?.count ?? 0;
}

export function countEntities(db: Queryable): Promise<{ kind: Kind; live: number; archived: number }[]> {
  const text = `
    select kind, count(content)::int as live, (count(*) - count(content))::int as archived
    from privsync.entities group by kind`;
  return db.query({ text, timeoutMs: SLOW_MS });
}

type Backlog = Pick<Lags, 'unwrittenMessages' | 'oldestUnwrittenSeconds' | 'owedWorkflows'>;

export async function readBacklog(db: Queryable): Promise<Backlog> {
  const text = `
    select coalesce(sum(size), 0)::int as "unwrittenMessages",
           greatest(0, round(extract(epoch from now() - min(received_at))::numeric, 3))::float8 as "oldestUnwrittenSeconds",
           (select count(*)::int from privsync.outcomes where taken_at is null) as "owedWorkflows"
    from privsync.inbox`;
  return (await db.query<Backlog>(text))[0] as Backlog;
}

export type FeedLag = Pick<Lags, 'feed' | 'webhook'>;

const FEED_LAG = `
  select json_build_object(
           'pendingChanges', coalesce(sum(size), 0),
           'oldestPendingSeconds', greatest(0, round(extract(epoch from now() - min(in_force_at))::numeric, 3))) as feed,
         (select json_build_object(
                   'undeliveredEvents', greatest(0, feed_end.position - delivered_through),
                   'oldestUndeliveredSeconds', greatest(0, round(extract(epoch from now() - next.time)::numeric, 3)),
                   'lastFailure', last_failure)
          from privsync.feed_end, privsync.webhook
          left join privsync.events as next on next.position = delivered_through + 1
          where in_use_until > now()) as webhook
  from (select size, in_force_at from privsync.feed_queue
        union all
        select 1, due_at from privsync.feed_due where due_at <= now()) as pending`;

export async function readFeedLag(db: Queryable): Promise<FeedLag> {
  return (await db.query<FeedLag>(FEED_LAG))[0] as FeedLag;
}

// The inner condition matches the index `events_with_loss`. `round` is roughly when the event was worked out, and not
// when the change was written, so a loss that the feed reports late is counted too.
const RECENT_LOSSES = `
  select count(distinct user_id)::int
  from (select user_id, round, details from privsync.events
        where details ->> 'lostCount' <> '0' or details ->> 'status' <> 'active' order by position desc limit $1) as newest
  where round > now() - interval '10 minutes' and details ->> 'lostCount' <> '0'`;

/** How many users the feed has told of a loss in the last ten minutes. It looks at `maxEvents` events at most. */
export async function countUsersWithLoss(db: Queryable, maxEvents = 10_000): Promise<number> {
  const [row] = await db.query<{ count: number }>(RECENT_LOSSES, [maxEvents]);
  return row?.count ?? 0;
}
