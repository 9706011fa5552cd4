import type { Client } from '@temporalio/client';
import type { BulkActivities } from '../src/contract/activities';
import type { BulkJob, Outcomes, ReconcileJob } from '../src/model/bulk';
import type { Change } from '../src/model/change';
import { createChange } from '../src/model/create-change';
import { formatKey, type Kind } from '../src/model/entities';
import type { Logger } from '../src/observability/log';
import type { Metrics } from '../src/observability/metrics';
import { recordWrites } from '../src/observability/writes';
import { dropJob, readBatch } from '../src/store/bulk/batches';
import { compareDump, findAbsent, indexDump, withoutLive, withoutScim } from '../src/store/bulk/dump';
import type { Database } from '../src/store/database/database';
import { forBulkWork } from '../src/store/database/database';
import { applyChanges } from '../src/store/write/apply-changes';
import { wakeWaiters } from '../src/temporal/wake';
import { type Activity, retryOnlyOutages } from './errors';
import { withHeartbeat } from './heartbeat';

interface Deps {
  db: Database;
  temporal: Client;
  log: Logger;
  metrics: Metrics;
}

function step<Args extends unknown[], T>(work: Activity<Args, T>): Activity<Args, T> {
  return retryOnlyOutages((...args) => withHeartbeat(() => work(...args)));
}

/** Each of these can run again after its commit, and leaves the same state. */
export function createBulkActivities(deps: Deps): BulkActivities {
  const { log } = deps;
  const db = forBulkWork(deps.db);

  async function write({ jobId }: BulkJob, changes: Change[]): Promise<Outcomes> {
    if (changes.length === 0) return {};
    const written = await applyChanges(db, changes);
    const outcomes = recordWrites(
      deps,
      written.map((each) => ({ written: each })),
    );
    log.info({ jobId, outcomes }, 'batch applied');
    await wakeWaiters(deps, changes.map(formatKey));
    return outcomes;
  }

  /** A dump is the state at one moment, whatever its lines say of their own. */
  async function readDumpBatch({ jobId, asOf: timestamp }: ReconcileJob, number: number): Promise<Change[]> {
    return (await withoutScim(db, await readBatch(db, jobId, number))).map(({ kind, id, content }) =>
      createChange({ kind, id, operation: content ? 'UPDATE' : 'DELETE', timestamp }, content),
    );
  }

  const compare = step((job: ReconcileJob) => compareDump(db, job));

  const archiveExtras = step(async (job: ReconcileJob, kind: Kind, after: string) => {
    const { absent, next } = await findAbsent(db, job, kind, after);
    const archive = (isLive: boolean): Promise<Outcomes> =>
      write(
        job,
        absent
          .filter((row) => row.isLive === isLive)
          .map(({ id }) => createChange({ kind, id, operation: 'DELETE', timestamp: job.asOf }, null)),
      );
    const outcomes = await archive(true);
    // A tombstone matches the dump, so it advances too. Otherwise a late, older create would revive it.
    await archive(false);
    return { outcomes, next };
  });

  return {
    importBatch: step(async (job, number) => write(job, await readBatch(db, job.jobId, number))),

    indexDumpBatch: step(async (job, number) => {
      await indexDump(db, job.jobId, number, await readDumpBatch(job, number));
      // The workflow of privsync 0.1 adds this result up.
      return {};
    }),

    compareDump: compare,
    compareTenant: compare,
    archiveExtras,
    archiveTenantExtras: archiveExtras,

    repairFromBatch: step(async (job, number) => {
      const changes = await readDumpBatch(job, number);
      // What is live was for `archiveExtras` to archive. The other deletions are stored so that nothing older revives them.
      const deletions = changes.filter(({ content }) => !content);
      if (deletions.length > 0) await write(job, await withoutLive(db, deletions));
      return write(
        job,
        changes.filter(({ content }) => content),
      );
    }),

    dropJob: step(({ jobId }) => dropJob(db, jobId)),
  };
}
