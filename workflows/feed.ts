import { continueAsNew, proxyActivities } from '@temporalio/workflow';
import type { FeedActivities } from '../src/contract/activities';
import { isHistoryLong } from './run-length';

/*
 * These workflows keep their progress in PostgreSQL, in the transactions that do the work. They carry no data, and
 * end when there is nothing to do. Workers start them again when there is, so a cancel or a terminate loses nothing.
 */

const TIMEOUTS = { startToCloseTimeout: '1 hour', heartbeatTimeout: '10 seconds' } as const;

const { recordEvents, pruneExpired } = proxyActivities<FeedActivities>({
  ...TIMEOUTS,
  retry: { maximumInterval: '4 seconds' },
});
const { postEvents } = proxyActivities<FeedActivities>({ ...TIMEOUTS, retry: { maximumInterval: '30 seconds' } });

async function repeatUntilDone(activity: () => Promise<boolean>): Promise<void> {
  while (await activity()) if (isHistoryLong()) await continueAsNew();
}

/** Nothing starts this. It is kept for a run that release 0.2.0 left open. */
export function followChanges(): Promise<void> {
  return repeatUntilDone(recordEvents);
}

/** Retries a post that has failed, for as long as it takes. */
export function deliverWebhook(): Promise<void> {
  return repeatUntilDone(postEvents);
}

/** Deletes the history and the events that are older than `PRIVSYNC_HISTORY_DAYS`. */
export function pruneHistory(): Promise<void> {
  return repeatUntilDone(pruneExpired);
}
