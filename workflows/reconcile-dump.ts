import { ActivityFailure, continueAsNew } from '@temporalio/workflow';
import {
  addOutcomes,
  type Comparison,
  type Outcomes,
  type Progress,
  type ReconcileJob,
  type ReconcileResult,
} from '../src/model/bulk';
import type { Kind } from '../src/model/entities';
import { bulk, forEachBatch, showProgress } from './bulk-steps';
import { failWithCause } from './failure';
import { isHistoryLong } from './history';

/** What one run hands to the next. */
interface State {
  progress: Progress;
  outcomes: Outcomes;
  compared?: Comparison & { kinds: Kind[] };
  /** The id, within the kind being archived, to go on after. */
  after: string;
}

async function reconcile(job: ReconcileJob, state: State): Promise<ReconcileResult> {
  const { outcomes } = state;
  const goOnAsNew = (): Promise<never> => continueAsNew<typeof reconcileDump>(job, state);

  if (!state.compared) {
    if (!(await forEachBatch(state.progress, {}, (number) => bulk.indexDumpBatch(job, number)))) await goOnAsNew();
    state.compared = await bulk.compareDump(job);
    // A line that could not be read may be the entity that seems extra.
    state.progress = { phase: 'archiving', done: 0, total: job.rejected > 0 ? 0 : state.compared.kinds.length };
  }
  const { kinds, ...comparison } = state.compared;
  const needsForce = job.apply && !job.force && job.rejected === 0 && comparison.overATenth.length > 0;
  const applied = job.apply && !needsForce;
  const result = { asOf: job.asOf, ...comparison, rejected: job.rejected, applied, needsForce, outcomes };
  if (!applied) return result;

  // Archiving comes first, since it takes access away.
  while (state.progress.phase === 'archiving' && state.progress.done < state.progress.total) {
    if (isHistoryLong()) await goOnAsNew();
    showProgress(state.progress);
    const window = await bulk.archiveExtras(job, kinds[state.progress.done] as Kind, state.after);
    addOutcomes(outcomes, window.outcomes);
    state.after = window.next ?? '';
    if (window.next === null) state.progress.done++;
  }

  if (state.progress.phase === 'archiving') state.progress = { phase: 'writing', done: 0, total: job.batches };
  if (!(await forEachBatch(state.progress, outcomes, (number) => bulk.repairFromBatch(job, number)))) await goOnAsNew();
  return result;
}

/** Compares a staged dump with the store and, if asked to, repairs the store at the dump's version. */
export async function reconcileDump(job: ReconcileJob, carried?: State): Promise<ReconcileResult> {
  const start: State = { progress: { phase: 'comparing', done: 0, total: job.batches }, outcomes: {}, after: '' };
  const result = await reconcile(job, carried ?? start).catch(async (error: unknown) => {
    if (error instanceof ActivityFailure) await bulk.dropJob(job);
    return failWithCause(error);
  });
  await bulk.dropJob(job);
  return result;
}
