import { concurrently } from '../async/concurrently';
import { repeatUntil } from '../async/retry';
import { formatKey } from '../model/entities';
import { recordWrites } from '../observability/writes';
import { claimOwed, isBurstArriving, measureLoad, settleOwed } from '../store/sync/owed-workflows';
import { writeDueRows } from '../store/sync/write-deliveries';
import { deliverToWorkflow } from '../temporal/deliver';
import type { Resources } from './resources';
import type { Service } from './service';

type Deps = Pick<Resources, 'db' | 'temporal' | 'log' | 'metrics' | 'settings'>;

const IDLE_POLL_MS = 150;
const BACKLOG_POLL_MS = 500;

/** The share of the workflows in flight that owed ones may take. The rest is kept for new messages. */
const OWED_SHARE = 1 / 4;

async function writeBatch(deps: Deps, isCatalog: boolean): Promise<boolean> {
  const writes = await writeDueRows(deps.db, isCatalog);
  if (writes.length === 0) return false;
  deps.log.info({ outcomes: recordWrites(deps, writes) }, 'batch applied');
  return true;
}

/** Starts owed workflows, as far as there is capacity that nothing more urgent needs. */
async function startOwed({ db, temporal, log, metrics, settings }: Deps): Promise<boolean> {
  const { due, inFlight } = await measureLoad(db);
  const room = Math.floor(settings.workflowsAtOnce * OWED_SHARE) - inFlight;
  if (due > 0 || room <= 0 || (await isBurstArriving(db, settings.workflowsAtOnce))) return false;
  const owed = await claimOwed(db, room);
  await concurrently(owed, room, async ({ tenantId, ...delivery }) => {
    const cause = await deliverToWorkflow(temporal, { ...delivery, messages: 1, conflicts: 0 }, tenantId);
    if (!cause) return;
    await settleOwed(db, delivery);
    metrics.refusedWorkflows.inc();
    log.error(
      { entity: formatKey(delivery), cause },
      'Temporal refuses this workflow; its message is applied without one',
    );
  });
  return owed.length > 0;
}

/**
 * Writes what is due in the inbox, and starts the workflows that are then owed. The writing does without Temporal, so
 * that no backlog, throttle or outage there can hold up a revocation.
 */
export function startInboxWorker(deps: Deps): Service {
  const stopping = new AbortController();
  const repeat = (failure: string, step: () => Promise<boolean>, pauseMs = IDLE_POLL_MS): Promise<void> =>
    repeatUntil(stopping.signal, step, {
      pauseMs,
      onFailure: (error) => deps.log.warn({ error }, failure),
    });

  const write = (isCatalog: boolean, pauseMs?: number): Promise<void> =>
    repeat('cannot write the inbox', () => writeBatch(deps, isCatalog), pauseMs);

  // Users have loops of their own, so that they never wait for the catalog's lock. The second is for a backlog: it
  // prepares one batch while PostgreSQL writes another.
  const writing = [write(true), write(false), write(false, BACKLOG_POLL_MS)];
  // Stopping does not wait for this one, since Temporal may be slow, and a start that is lost is made again.
  void repeat('cannot start owed workflows', () => startOwed(deps));
  return {
    async stop() {
      stopping.abort();
      await Promise.all(writing);
    },
  };
}
