import {
  ActivityCancellationType,
  CancellationScope,
  condition,
  isCancellation,
  proxyActivities,
  proxyLocalActivities,
} from '@temporalio/workflow';
import type { PrivilegeActivities, SyncActivities } from '../activities';

type Activities = SyncActivities & PrivilegeActivities;

/** Runs an activity. The three proxies below differ only in how. */
export type Step<T> = (activities: Activities) => Promise<T>;

const startToCloseTimeout = '20 seconds';
const cancellationType = ActivityCancellationType.TRY_CANCEL;

/** The usual way. It costs the server no task of its own. */
const locally = proxyLocalActivities<Activities>({ startToCloseTimeout, retry: { maximumAttempts: 1 } });

/** For when PostgreSQL is down. Nothing says when it is back, and the write may be a revocation, so retry often. */
export const eagerly = proxyActivities<Activities>({
  startToCloseTimeout,
  cancellationType,
  retry: { initialInterval: '1 second', maximumInterval: '4 seconds' },
});

/**
 * For missing references. Their writer wakes the workflow, so this is only a safety net. Workflows that began to wait
 * together also retry together, at a cost to live traffic, so it is rare: after 30 seconds, 10 minutes, and then hourly.
 */
export const patiently = proxyActivities<Activities>({
  startToCloseTimeout,
  cancellationType,
  retry: { initialInterval: '30 seconds', backoffCoefficient: 20, maximumInterval: '1 hour' },
});

export interface Running<T> {
  isSettled: boolean;
  result: Promise<T>;
  cancel(): void;
}

export function inBackground<T>(work: () => Promise<T>): Running<T> {
  const scope = new CancellationScope();
  const running: Running<T> = { isSettled: false, result: scope.run(work), cancel: () => scope.cancel() };
  const settle = (): void => {
    running.isSettled = true;
  };
  running.result.then(settle, settle);
  return running;
}

/** Gives the result of the work, or abandons it and gives undefined once `isInterrupted` holds. */
export async function unless<T>(isInterrupted: () => boolean, work: () => Promise<T>): Promise<T | undefined> {
  const running = inBackground(work);
  await condition(() => running.isSettled || isInterrupted());
  if (running.isSettled) return running.result;
  running.cancel();
  return undefined;
}

/** Tries the step locally, and then as a regular activity until it succeeds or is interrupted. */
export async function persist<T>(step: Step<T>, isInterrupted: () => boolean): Promise<T | undefined> {
  try {
    return await step(locally);
  } catch (error) {
    if (isCancellation(error)) throw error;
    return unless(isInterrupted, () => step(eagerly));
  }
}
