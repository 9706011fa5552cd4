import type { BulkJob } from '../model/bulk';
import type { Change } from '../model/change';
import { PrivsyncError } from '../model/errors';
import { type Queryable, SLOW_MS } from './database';

/** Staging a number again replaces it. `rejected` counts the messages of this batch that could not be read. */
export async function stageBatch(
  db: Queryable,
  jobId: string,
  number: number,
  changes: Change[],
  rejected = 0,
): Promise<void> {
  const text = `
    insert into privsync.batches (job_id, number, changes, rejected) values ($1, $2, $3, $4)
    on conflict (job_id, number) do update set changes = excluded.changes, rejected = excluded.rejected`;
  await db.query({ text, timeoutMs: SLOW_MS }, [jobId, number, JSON.stringify(changes), rejected]);
}

export async function readBatch(db: Queryable, jobId: string, number: number): Promise<Change[]> {
  const text = 'select changes from privsync.batches where job_id = $1 and number = $2';
  const [row] = await db.query<{ changes: string }>({ text, timeoutMs: SLOW_MS }, [jobId, number]);
  if (!row) throw new PrivsyncError('BULK_FAILED', `Batch ${number} is no longer staged. Run the command again.`);
  return JSON.parse(row.changes);
}

/** Makes sure that exactly the job's batches are staged, and gives the number of messages that they rejected. */
export async function countRejected(db: Queryable, { jobId, batches }: BulkJob): Promise<number> {
  const [row] = await db.query<{ rejected: number }>(
    `select coalesce(sum(rejected), 0)::int as rejected from privsync.batches where job_id = $1
     having count(*) = $2 and coalesce(max(number), -1) = $2 - 1`,
    [jobId, batches],
  );
  if (row) return row.rejected;
  throw new PrivsyncError('BULK_FAILED', `The staged batches are not exactly the ${batches} that start at number 0.`);
}

/** Drops what a job staged, and with it whatever any job staged over a week ago and then abandoned. */
export async function dropJob(db: Queryable, jobId: string): Promise<void> {
  const text = `
    with dropped as (
      delete from privsync.batches where job_id = $1 or created_at < now() - interval '7 days' returning job_id)
    delete from privsync.dump_rows where job_id = any (array(select distinct job_id from dropped))`;
  await db.query({ text, timeoutMs: 10 * SLOW_MS }, [jobId]);
}
