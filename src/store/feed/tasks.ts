import type { FeedLimits } from '../../feed/limits';
import type { Instant } from '../../model/timestamp';
import { columns } from '../database/columns';
import type { Queryable } from '../database/database';

export interface FeedTask {
  id: string;
  userIds: string[];
  hasNextPage: boolean;
}

const NEXT_TASKS = `
  with bulk as (
    select max(written_at) > now() - $2 * interval '1 ms' and min(written_at) > now() - $3 * interval '1 ms' as must_wait
    from privsync.feed_tasks where urgency = 3)
  select id, user_ids as "userIds", more_after is not null or again_since is not null as "hasNextPage" from (
    select *, sum(size) over (order by urgency, place, size rows unbounded preceding) - size as users_before
    from privsync.feed_tasks where urgency <= (select case when must_wait then 2 else 3 end from bulk)
    order by urgency, place, size limit $1) as head
  where users_before < $1 order by users_before`;

/** The tasks whose turn it is: losses before gains, and among those the lane that has had least. */
export function readNextTasks(tx: Queryable, limits: FeedLimits): Promise<FeedTask[]> {
  return tx.query(NEXT_TASKS, [limits.usersPerTask, limits.bulkPauseMs, limits.bulkWaitMs]);
}

// A task that used up a turn goes back by a whole one, however few of its users that was enough for.
const SHORTEN = `
  update privsync.feed_tasks set user_ids = $2, size = cardinality($2::text[]), place = place + $3 where id = $1`;

// After its last page, a task whose target was written again starts over. Even with an empty page it stays until the
// next turn, which takes in the write of any user who had left that page.
const TURN_PAGE = `
  update privsync.feed_tasks as task
  set (user_ids, size, more_after) = (
        select coalesce(array_agg(holder_id order by holder_id), '{}'), count(*), case count(*) when $2 then max(holder_id) end
        from (select holder_id from privsync.refs
              where target_kind = task.target_kind and target_id = task.target_id and holder_kind = 'user'
                and holder_id > coalesce(task.more_after, '') order by holder_id limit $2) as page),
      since = case when more_after is null then again_since else since end,
      again_since = case when more_after is not null then again_since end,
      place = (select place + size from privsync.feed_tasks where lane = task.lane order by place desc limit 1)
  where id = $1`;

/** Takes the users who were examined out of these tasks. */
export async function finishTasks(
  tx: Queryable,
  tasks: readonly FeedTask[],
  examined: ReadonlySet<string>,
  { usersPerTask }: FeedLimits,
): Promise<void> {
  const finished: string[] = [];
  for (const { id, userIds, hasNextPage } of tasks) {
    const left = userIds.filter((userId) => !examined.has(userId));
    if (left.length === 0 && hasNextPage) await tx.query(TURN_PAGE, [id, usersPerTask]);
    else if (left.length === 0) finished.push(id);
    else if (left.length < userIds.length) await tx.query(SHORTEN, [id, left, usersPerTask]);
  }
  await tx.query('delete from privsync.feed_tasks where id = any ($1)', [finished]);
}

const SET_DUE = `
  with given as (select * from unnest($1::text[], $2::text[], $3::timestamptz[]) as given (user_id, tenant_id, due_at)),
  ended as (delete from privsync.feed_due where user_id = any (array(select user_id from given where due_at is null)))
  insert into privsync.feed_due (user_id, tenant_id, due_at)
  select user_id, coalesce(tenant_id, ''), due_at from given where due_at is not null
  on conflict (user_id) do update set tenant_id = excluded.tenant_id, due_at = excluded.due_at`;

/** Notes when each of these users must next be examined, if ever, though nothing is written. */
export async function setDue(
  tx: Queryable,
  users: readonly { userId: string; tenantId: string | null; dueAt?: Instant }[],
): Promise<void> {
  await tx.query(SET_DUE, columns(users, 'userId', 'tenantId', 'dueAt'));
}
