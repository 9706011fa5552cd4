import type { BulkActivities } from '../src/contract/activities';
import { addOutcomes, type BulkJob, type Outcomes, type ReconcileJob } from '../src/model/bulk';
import type { Change } from '../src/model/change';
import { createChange } from '../src/model/create-change';
import type { Kind } from '../src/model/entities';
import type { Logger } from '../src/observability/log';
import type { Metrics } from '../src/observability/metrics';
import { recordWrites } from '../src/observability/writes';
import { compareDump, findAbsent, indexDump, withoutLive, withoutScim } from '../src/store/bulk/dump';
import { findLostTies } from '../src/store/bulk/lost-ties';
import { dropJob, readStagedPiece } from '../src/store/bulk/pieces';
import type { Database } from '../src/store/database/database';
import { forBulkWork } from '../src/store/database/database';
import { applyChanges } from '../src/store/write/apply-changes';
import { type Activity, retryOnlyOutages } from './errors';
import { withHeartbeat } from './heartbeat';

interface Deps {
  db: Database;
  log: Logger;
  metrics: Metrics;
}

/** How many entities one transaction archives. Each may have thousands of references, and all stay locked meanwhile. */
const ARCHIVED_AT_ONCE = 500;

function step<Args extends unknown[], T>(work: Activity<Args, T>): Activity<Args, T> {
  return retryOnlyOutages((...args) => withHeartbeat(() => work(...args)));
}

/** Each of these can run again after its commit, and leaves the same state. */
export function createBulkActivities(deps: Deps): BulkActivities {
  const { log } = deps;
  const db = forBulkWork(deps.db);

  async function write({ jobId }: BulkJob, changes: Change[]): Promise<Outcomes> {
    if (changes.length === 0) return {};
    const outcomes = recordWrites(deps, await applyChanges(db, changes));
    log.info({ jobId, outcomes }, 'batch applied');
    return outcomes;
  }

  /** A dump is the state at one moment, whatever its lines say of their own. */
  async function readDumpPiece({ jobId, asOf: timestamp }: ReconcileJob, number: number): Promise<Change[]> {
    return (await withoutScim(db, await readStagedPiece(db, jobId, number))).map(({ kind, id, content }) =>
      createChange({ kind, id, operation: content ? 'UPDATE' : 'DELETE', timestamp }, content),
    );
  }

  const compare = step((job: ReconcileJob) => compareDump(db, job));

  const archiveExtras = step(async (job: ReconcileJob, kind: Kind, after: string) => {
    const { absent, next } = await findAbsent(db, job, kind, after);
    async function archive(isLive: boolean): Promise<Outcomes> {
      const changes = absent
        .filter((row) => row.isLive === isLive)
        .map(({ id }) => createChange({ kind, id, operation: 'DELETE', timestamp: job.asOf }, null));
      const sum: Outcomes = {};
      while (changes.length > 0) addOutcomes(sum, await write(job, changes.splice(0, ARCHIVED_AT_ONCE)));
      return sum;
    }
    const outcomes = await archive(true);
    // A tombstone matches the dump, so it advances too. Otherwise a late, older create would revive it.
    await archive(false);
    return { outcomes, next };
  });

  return {
    importBatch: step(async (job, number) => write(job, await readStagedPiece(db, job.jobId, number))),

    findLostTies: step((job) => findLostTies(db, job)),

    indexDumpBatch: step(async (job, number) => {
      await indexDump(db, job.jobId, number, await readDumpPiece(job, number));
      // The workflow of privsync 0.1 adds this result up.
      return {};
    }),

    compareDump: compare,
    compareTenant: compare,
    archiveExtras,
    archiveTenantExtras: archiveExtras,

    repairFromBatch: step(async (job, number) => {
      const changes = await readDumpPiece(job, number);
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
