import { SIGNAL_LEASE_MS } from '../../model/thresholds';
import type { Queryable } from '../database/database';
import { DUE_WEBHOOK, IS_RENEWED } from '../feed/webhook';
import { GRACE_SECONDS } from '../scim/unfinished-groups';

/** Which of a worker's jobs have something to do. */
export type DueWork = Partial<
  Record<'catalogRows' | 'otherRows' | 'groups' | 'waiters' | 'owed' | 'feed' | 'post' | 'failedPost', boolean>
>;

// This is a statement of its own, so that a lock on another job's table cannot hold up a revocation.
const DUE_ROWS = `
  select exists (select from privsync.inbox where due_at <= now() and is_catalog) as "catalogRows",
         exists (select from privsync.inbox where due_at <= now() and not is_catalog) as "otherRows"`;

const DUE_WORK = `
  select exists (select from privsync.unfinished_groups where started_at < now() - interval '${GRACE_SECONDS} s') as groups,
         exists (select from privsync.wake_ups) or exists (select from privsync.waiters where wake_at <= now()) as waiters,
         exists (select from privsync.outcomes
                 where taken_at is null and (started_at is null or started_at <= now() - interval '${SIGNAL_LEASE_MS} ms')) as owed,
         exists (select from privsync.feed_queue) or exists (select from privsync.feed_tasks)
         or coalesce((select min(due_at) from privsync.feed_due) <= now(), false) as feed,
         exists (select from (${DUE_WEBHOOK}) as due where not "awaitsWorkflow")
         or not exists (select from privsync.webhook where ${IS_RENEWED}) as post,
         exists (select from (${DUE_WEBHOOK}) as due where "awaitsWorkflow") as "failedPost"`;

/** The jobs that write the inbox. */
export async function findDueRows(db: Queryable): Promise<DueWork> {
  return (await db.query<DueWork>(DUE_ROWS))[0] as DueWork;
}

/** All other jobs. */
export async function findDueWork(db: Queryable): Promise<DueWork> {
  return (await db.query<DueWork>(DUE_WORK))[0] as DueWork;
}
