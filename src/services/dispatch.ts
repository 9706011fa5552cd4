import { concurrently } from '../async/concurrently';
import { formatKey } from '../model/entities';
import { OWED_SHARE, SIGNALS_AT_ONCE } from '../model/thresholds';
import { measureLoad } from '../store/sync/inbox';
import { claimOwed, deleteTakenOutcomes, isBurstArriving, takeOutcome } from '../store/sync/outcomes';
import { claimWaiters, forgetWaiter } from '../store/sync/waiters';
import { deliverToWorkflow, listWritingWorkflows, wakeWorkflow } from '../temporal/deliver';
import type { Resources } from './resources';

// These tell Temporal what has been committed. No write waits for them.

type Deps = Pick<Resources, 'db' | 'temporal' | 'log' | 'metrics' | 'settings'>;

/** Signals the next workflows whose references have come. Nothing else wakes a waiter. */
export async function wakeWaiters({ db, temporal }: Deps): Promise<boolean> {
  const waiters = await claimWaiters(db, SIGNALS_AT_ONCE);
  await concurrently(waiters, SIGNALS_AT_ONCE, async (waiter) => {
    await wakeWorkflow(temporal, waiter.workflowId);
    await forgetWaiter(db, waiter);
  });
  return waiters.length > 0;
}

/** Signals the next owed workflows, as far as there is room that nothing more urgent needs. */
export async function startOwed({ db, temporal, log, metrics, settings }: Deps): Promise<boolean> {
  const { due, inFlight } = await measureLoad(db);
  const room = Math.floor(settings.workflowsAtOnce * OWED_SHARE) - inFlight;
  if (due > 0 || room <= 0 || (await isBurstArriving(db))) return false;
  const owed = await claimOwed(db, room);
  await concurrently(owed, room, async ({ tenantId, ...delivery }) => {
    const cause = await deliverToWorkflow(temporal, { ...delivery, messages: 1, conflicts: 0 }, tenantId);
    if (!cause) return;
    await takeOutcome(db, delivery);
    metrics.refusedWorkflows.inc();
    const entity = formatKey(delivery);
    log.error({ entity, cause }, 'Temporal refuses this workflow; its message is applied without one');
  });
  return owed.length > 0;
}

/** Deletes outcomes that no workflow can ask for again. One that is past its write has the outcome in its history. */
export async function forgetOutcomes({ db, temporal }: Pick<Deps, 'db' | 'temporal'>): Promise<boolean> {
  const writing = await listWritingWorkflows(temporal);
  return writing !== undefined && deleteTakenOutcomes(db, writing);
}
