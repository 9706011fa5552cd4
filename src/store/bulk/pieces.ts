import type { BulkJob } from '../../model/bulk';
import type { Change } from '../../model/change';
import { PrivsyncError } from '../../model/errors';
import { type Database, inTransaction, type Queryable, SLOW_MS } from '../database/database';

/**
 * One upload's decoded messages, with what a reconcile needs to know of the lines that they came from. The table, the
 * routes and the activities were published with the word `batch` for it.
 */
export interface StagedPiece {
  changes: Change[];
  /** How many lines could not be read. */
  rejected: number;
  ignoredIds: string[];
  /** The fields that any line has, such as `user.roleIds`. */
  fields: string[];
  /** It ends with a page which says that there are more. */
  hasMore: boolean;
}

/** Staging a number again replaces it. */
export async function stagePiece(db: Queryable, jobId: string, number: number, piece: StagedPiece): Promise<void> {
  const { changes, rejected, ignoredIds, fields, hasMore } = piece;
  const text = `
    insert into privsync.batches (job_id, number, changes, rejected, ignored_ids, fields, has_more)
    values ($1, $2, $3, $4, $5, $6, $7)
    on conflict (job_id, number) do update
    set changes = excluded.changes, rejected = excluded.rejected, ignored_ids = excluded.ignored_ids,
        fields = excluded.fields, has_more = excluded.has_more`;
  const values = [jobId, number, JSON.stringify(changes), rejected, ignoredIds, fields, hasMore];
  await db.write({ text, timeoutMs: SLOW_MS }, values);
}

export async function readStagedPiece(db: Queryable, jobId: string, number: number): Promise<Change[]> {
  const text = 'select changes from privsync.batches where job_id = $1 and number = $2';
  const [row] = await db.query<{ changes: string }>({ text, timeoutMs: SLOW_MS }, [jobId, number]);
  if (!row) throw new PrivsyncError('BULK_FAILED', `Batch ${number} is no longer staged. Run the command again.`);
  return JSON.parse(row.changes);
}

type Staged = Pick<StagedPiece, 'rejected' | 'hasMore'>;

/** Sums up the job's pieces, or gives undefined unless exactly those are staged. */
export async function readStaged(db: Queryable, { jobId, batches }: BulkJob): Promise<Staged | undefined> {
  const [row] = await db.query<Staged>(
    `select coalesce(sum(rejected), 0)::int as rejected,
            coalesce(bool_or(has_more and number = $2 - 1), false) as "hasMore"
     from privsync.batches where job_id = $1 having count(*) = $2 and coalesce(max(number), -1) = $2 - 1`,
    [jobId, batches],
  );
  return row;
}

/** Drops what a job staged, and with it whatever any job staged over a week ago and then abandoned. */
export function dropJob(db: Database, jobId: string): Promise<void> {
  // The first statement waits for a piece that is still being indexed, so that the second sees its rows.
  return inTransaction(db, 'write', async (tx) => {
    const run = <Row>(text: string, values: unknown[]): Promise<Row[]> =>
      tx.query({ text, timeoutMs: 10 * SLOW_MS }, values);
    const dropped = await run<{ job_id: string }>(
      "delete from privsync.batches where job_id = $1 or created_at < now() - interval '7 days' returning job_id",
      [jobId],
    );
    await run('delete from privsync.dump_rows where job_id = any ($1)', [
      [...new Set(dropped.map((row) => row.job_id))],
    ]);
  });
}
