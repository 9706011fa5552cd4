import { WorkflowNotFoundError } from '@temporalio/client';
import { wakeSignal } from '../../workflows/contract';
import { concurrently } from '../concurrently';
import type { Resources } from '../resources';
import { findWaiters, forgetWaiter } from '../store/waiters';
import { callTemporal } from './client';

type Deps = Pick<Resources, 'db' | 'temporal'>;

/** Few, so that a role with thousands of waiters leaves room for live traffic. */
const SIGNALS_AT_ONCE = 8;

/**
 * Signals the workflows that wait for these entities, which must be committed. With `limit`, it stops at that many
 * and says whether there may be more.
 */
export async function wakeWaiters(
  { db, temporal }: Deps,
  keys: string[],
  { limit, except }: { limit?: number; except?: string } = {},
): Promise<boolean> {
  const waiters = await findWaiters(db, keys, limit, except);
  await concurrently(waiters, SIGNALS_AT_ONCE, async (waiter) => {
    await callTemporal(temporal, () =>
      temporal.workflow
        .getHandle(waiter.workflowId)
        .signal(wakeSignal)
        .catch((error: unknown) => {
          if (!(error instanceof WorkflowNotFoundError)) throw error;
        }),
    );
    await forgetWaiter(db, waiter);
  });
  return waiters.length === limit;
}
