import { continueAsNew } from '@temporalio/workflow';
import type { BulkJob, Outcomes, Progress } from '../src/model/bulk';
import { bulk, forEachBatch } from './bulk-steps';
import { failWithCause } from './failure';

/** Applies staged batches of messages. Its history records each one, so after a crash it goes on from there. */
export async function importMessages(job: BulkJob, done = 0, outcomes: Outcomes = {}): Promise<{ outcomes: Outcomes }> {
  const progress: Progress = { phase: 'writing', done, total: job.batches };
  const isFinished = await forEachBatch(progress, outcomes, (number) => bulk.importBatch(job, number)).catch(
    failWithCause,
  );
  if (!isFinished) await continueAsNew<typeof importMessages>(job, progress.done, outcomes);
  await bulk.dropJob(job);
  return { outcomes };
}
