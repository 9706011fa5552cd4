import type { FeedLimits } from '../../feed/limits';
import type { Instant } from '../../model/timestamp';
import { type Queryable, SLOW_MS } from '../database/database';
import { unavailable } from '../database/errors';
import { INSTANT_FORMAT } from '../history/instant';

export const asInstant = (column: string): string => `to_char(${column} at time zone 'UTC', ${INSTANT_FORMAT})`;

export const feedRowMissing = (): Error =>
  unavailable('The table privsync.feed is empty. If a restore is under way, let it finish; if not, restore it too.');

interface FeedRow {
  round: Instant;
  toldThrough: Instant;
  /** A write has committed since that round, or a date has come. */
  hasNews: boolean;
}

// The feed's tables go from empty to large and back in seconds, so the planner's statistics on them mislead it.
const PLAN_BY_INDEX = 'set local enable_seqscan = off; set local enable_bitmapscan = off; set local jit = off';

const STATE = `
  select ${asInstant('round')} as round, ${asInstant('told_through')} as "toldThrough",
         exists (select from privsync.feed_queue where round is null)
         or exists (select from privsync.feed_due where due_at > feed.round and due_at <= now()) as "hasNews"
  from privsync.feed`;

/**
 * Every turn begins with this, so turns come one at a time, and events are committed in the order of their positions.
 * It gives undefined while another worker has the turn.
 */
export async function lockFeed(tx: Queryable): Promise<FeedRow | undefined> {
  const isLocked = (await tx.query(`${PLAN_BY_INDEX}; select from privsync.feed for update skip locked`)).length > 0;
  // This is read after the lock is taken, so that it sees every write that the last turn saw.
  const [row] = await tx.query<FeedRow>(STATE);
  if (!row) throw feedRowMissing();
  return isLocked ? row : undefined;
}

// This is one statement, so that what names what is read in just the state that the round ends in.
const OPEN_ROUND = `
  with recursive
  opened as (
    update privsync.feed set round = greatest(clock_timestamp(), round + interval '1 microsecond') returning round),
  taken as (
    update privsync.feed_queue set round = (select round from opened) where round is null
    returning write_id, kind, tenant_id, effect, ids, size, in_force_at, case effect when 'loss' then 1 else 2 end as urgency),

  -- Whatever else than a user was written, and whatever names that, however indirectly.
  written as (select kind, unnest(ids) as id, tenant_id, urgency from taken where kind <> 'user' and effect <> 'none'),
  below (kind, id, tenant_id, urgency) as (
    table written
    union
    select holder.*, tenant_id, urgency from below, lateral (
      select holder_kind, holder_id from privsync.refs
      where target_kind = below.kind and target_id = below.id and holder_kind < 'user' offset 0) as holder),
  -- A role on any account above one that changed may have counted in it.
  above (id, tenant_id) as (
    select id, tenant_id from written where kind = 'account' and urgency = 1
    union
    select parent.id, tenant_id from above, lateral (
      select distinct content ->> 'parentAccountId' collate "C" as id from privsync.history
      where kind = 'account' and id = above.id) as parent
    where parent.id is not null),
  named as (
    select distinct on (kind, id) * from (
      select * from below where kind <> 'server'
      union all
      select 'account', id, tenant_id, 1 from above
      union all
      select 'tenant', served.id, tenant_id, urgency from below, lateral (
        select distinct coalesce(tenant_id, '') as id from privsync.history
        where kind = 'server' and id = below.id and content -> 'admin' = 'true') as served
      where kind = 'server') as found
    order by kind, id, urgency),

  lists (tenant_id, urgency, written_at, total, user_ids) as (
    select tenant_id, case when effect = 'new' and sum(size) over (partition by write_id) >= $3 then 3 else urgency end,
           in_force_at, size, ids
    from taken where kind = 'user' and effect <> 'none'
    union all
    select tenant_id, 1, null, count(*), array_agg(user_id) from privsync.feed_due
    where due_at > $1 and due_at <= (select round from opened) group by tenant_id),
  first_page (size) as (select greatest(1, least($2, $4 / greatest(1, count(*)))) from named),
  parts (tenant_id, urgency, written_at, total, number, user_ids, target_kind, target_id, more_after) as (
    select tenant_id, urgency, written_at, total, part.*, null, null, null from lists, lateral (
      select (number - 1) / $2, array_agg(id) from unnest(user_ids) with ordinality as listed (id, number) group by 1) as part
    union all
    select tenant_id, urgency, null, case cardinality(user_ids) when first_page.size then $2 else cardinality(user_ids) end,
           0, user_ids, kind, id, user_ids[first_page.size]
    from named, first_page, lateral (
      select array(select holder_id from privsync.refs
                   where target_kind = named.kind and target_id = named.id and holder_kind = 'user'
                   order by holder_id limit first_page.size) as user_ids offset 0) as page
    where user_ids <> '{}'),

  -- Each tenant has its own lanes, and a list shares one only with lists of its own kind and order of magnitude.
  tasks as (
    select *, cardinality(user_ids) as size,
           concat_ws(' ', urgency, target_kind is null, length(total::text), tenant_id) as lane from parts),
  -- A new lane joins level with the one whose turn it is.
  lanes as materialized (
    select lane, coalesce((select place + size from privsync.feed_tasks where lane = used.lane order by place desc limit 1),
                          (select min(place) from privsync.feed_tasks where urgency = used.urgency), 0) as start
    from (select distinct lane, urgency from tasks) as used),
  -- A user who stops naming a target is not on its later pages. So the task for their own loss keeps its round open.
  oldest (since) as (select least($1, min(since)) from privsync.feed_tasks where target_kind is not null),
  added as (
    insert into privsync.feed_tasks (user_ids, size, since, urgency, lane, written_at, target_kind, target_id, more_after, place)
    select user_ids, size, case when target_kind is null and urgency = 1 then (table oldest) else $1 end,
           urgency, lane, written_at, target_kind, target_id, more_after,
           start + sum(size) over (partition by lane order by written_at, target_id, number rows unbounded preceding) - size
    from tasks join lanes using (lane)
    on conflict (target_kind, target_id, urgency) where target_kind is not null
    do update set again_since = coalesce(feed_tasks.again_since, $1), place = least(feed_tasks.place, excluded.place),
                  lane = case when excluded.place < feed_tasks.place then excluded.lane else feed_tasks.lane end)
  select ${asInstant('round')} as round from opened`;

/** Takes in the new writes and the dates that have come, and lists whom they may affect as tasks. Gives the round. */
export async function openRound(tx: Queryable, previous: Instant, limits: FeedLimits): Promise<Instant> {
  const values = [previous, limits.usersPerTask, limits.bulkUsers, limits.holdersPerRound];
  const [row] = await tx.query<{ round: Instant }>({ text: OPEN_ROUND, timeoutMs: 10 * SLOW_MS }, values);
  return (row as { round: Instant }).round;
}

/** False for a round that is closed, was rolled back, or was lost in a restore. */
export async function isRoundOpen(tx: Queryable, round: Instant): Promise<boolean> {
  return (await tx.query('select from privsync.feed_queue where round = $1 limit 1', [round])).length > 0;
}

const CLOSE_ROUNDS = `
  with told as (
    update privsync.feed set told_through = coalesce((select min(since) from privsync.feed_tasks), round)
    returning told_through)
  delete from privsync.feed_queue where round <= (select told_through from told)`;

/** Forgets the writes of the rounds before the oldest task. */
export async function closeRounds(tx: Queryable): Promise<void> {
  await tx.query({ text: CLOSE_ROUNDS, timeoutMs: SLOW_MS });
}
