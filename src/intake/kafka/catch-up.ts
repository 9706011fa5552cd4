import { randomUUID } from 'node:crypto';
import { IMPORT_WORKFLOW } from '../../../workflows/contract';
import type { Change } from '../../model/change';
import type { Resources } from '../../resources';
import { dropJob, stageBatch } from '../../store/batches';
import { pollJob, startJob } from '../bulk-jobs';
import { handOver } from '../hand-over';

/** How the next messages are to be taken. */
interface Pace {
  batchSize: number;
  deliver(changes: Change[]): Promise<void>;
}

const LIVE_BATCH = 200;
const CATCH_UP_BATCH = 5000;
const FAR_BEHIND = 1000;

/** Chooses by a consumer's lag between a workflow per message and, above `threshold`, the import workflow. */
export function createCatchUp(resources: Resources, threshold?: number): (lag: number, stopping: AbortSignal) => Pace {
  const { db, temporal, log } = resources;
  let wasBehind = false;

  async function importAll(changes: Change[], stopping: AbortSignal): Promise<void> {
    if (changes.length === 0) return;
    const jobId = randomUUID();
    await stageBatch(db, jobId, 0, changes);
    await startJob(temporal, IMPORT_WORKFLOW, { jobId, batches: 1 }).catch(async (error: unknown) => {
      // The caller tries again with a new job, and an outage must not fill the table with old ones.
      await dropJob(db, jobId);
      throw error;
    });
    // Waiting for the end keeps a long backlog from becoming hundreds of imports at once.
    while ((await pollJob(temporal, jobId)).state === 'running') stopping.throwIfAborted();
  }

  return (lag, stopping) => {
    const isBehind = lag > (threshold ?? FAR_BEHIND);
    if (threshold !== undefined) {
      if (isBehind !== wasBehind) log.info({ lag }, isBehind ? 'catching up in batches' : 'caught up');
      wasBehind = isBehind;
      if (isBehind) return { batchSize: CATCH_UP_BATCH, deliver: (changes) => importAll(changes, stopping) };
    } else if (isBehind && !wasBehind) {
      log.warn({ lag }, 'far behind; set PRIVSYNC_CATCH_UP_LAG to work off a backlog in batches');
      wasBehind = true;
    }
    return { batchSize: LIVE_BATCH, deliver: (changes) => handOver(resources, changes) };
  };
}
