import { proxyActivities, setCurrentDetails, setHandler } from '@temporalio/workflow';
import type { BulkActivities } from '../activities';
import { addOutcomes, type Outcomes, type Progress } from '../src/model/bulk';
import { progressQuery } from './contract';
import { isHistoryLong } from './history';

export const bulk = proxyActivities<BulkActivities>({
  startToCloseTimeout: '1 hour',
  heartbeatTimeout: '10 seconds',
  retry: { maximumInterval: '4 seconds' },
});

/** While PostgreSQL writes one batch, the worker prepares another. More would crowd out live traffic. */
const BATCHES_AT_ONCE = 2;

export function showProgress(progress: Progress): void {
  setHandler(progressQuery, () => progress);
  setCurrentDetails(`Now ${progress.phase}: ${progress.done} of ${progress.total} done.`);
}

/** Takes the batches in turn, from `progress.done`. It stops short, and gives false, when the history is long. */
export async function forEachBatch(
  progress: Progress,
  outcomes: Outcomes,
  work: (number: number) => Promise<Outcomes>,
): Promise<boolean> {
  let next = progress.done;
  const lane = async (): Promise<void> => {
    while (next < progress.total && !isHistoryLong()) {
      addOutcomes(outcomes, await work(next++));
      progress.done++;
      showProgress(progress);
    }
  };
  showProgress(progress);
  await Promise.all(Array.from({ length: BATCHES_AT_ONCE }, lane));
  return progress.done === progress.total;
}
