import { condition, continueAsNew, setHandler } from '@temporalio/workflow';
import type { WriteReport } from '../activities';
import { collapse, type Delivery } from '../src/model/delivery';
import type { EntityKey } from '../src/model/entities';
import type { DatedSummary } from '../src/model/summary';
import { quote } from '../src/model/text';
import { operationOf } from '../src/model/version';
import { deliverSignal, privilegeSummaryQuery, type SyncStatus, syncStatusQuery, wakeSignal } from './contract';
import { describe } from './describe';
import { makeSearchable, showInWords } from './display';
import { isHistoryLong } from './history';
import { eagerly, inBackground, patiently, persist, type Running, unless } from './steps';

/** What one run hands to the next. */
interface State {
  /** The newest message that is not done with: it is being written, or it waits. */
  current: Delivery | null;
  status: SyncStatus;
  privileges: DatedSummary | null;
}

interface SyncResult extends SyncStatus {
  description: string;
  privileges: DatedSummary | null;
}

const ACTIVITY = { CREATE: 'createEntity', UPDATE: 'replaceEntity', DELETE: 'archiveEntity' } as const;
const MAX_LISTED = 20;
const APPLYING: SyncStatus = { state: 'applying', outcome: null, version: null, waitingFor: [], waitingCount: 0 };

/** Writes the newest message for one entity, and stays open until all that the message names has arrived. */
export async function syncEntity(entity: EntityKey, carried?: State): Promise<SyncResult> {
  let { current, status, privileges }: State = carried ?? { current: null, status: APPLYING, privileges: null };
  let inbox: Delivery | null = null;
  let isWoken = false;
  let retry: Running<WriteReport> | undefined;
  const hasMail = (): boolean => inbox !== null;
  const show = (update: Partial<SyncStatus>): void => {
    status = { ...status, ...update };
    showInWords(entity, status);
  };

  // Handlers only record. The loop below does the work.
  setHandler(deliverSignal, (delivery) => {
    inbox = collapse(inbox, delivery);
  });
  setHandler(wakeSignal, () => {
    isWoken = true;
  });
  setHandler(syncStatusQuery, () => status);
  if (entity.kind === 'user') setHandler(privilegeSummaryQuery, () => privileges);

  await condition(() => hasMail() || current !== null);
  for (;;) {
    // A newer message takes over. An older one collapses into the current one, and so disturbs nothing.
    if (inbox) current = collapse(current, inbox);
    inbox = null;
    isWoken = false;
    if (!current) return { description: describe(entity, status, quote), ...status, privileges };
    if (isHistoryLong()) await continueAsNew<typeof syncEntity>(entity, { current, status, privileges });

    const delivery: Delivery = current;
    const write = ACTIVITY[operationOf(delivery.version)];
    if (delivery.version !== status.version || status.state === 'synced') {
      retry?.cancel();
      retry = undefined;
      show({ ...APPLYING, version: delivery.version });
    }

    // The write commits whatever is missing, so a revocation never waits.
    const report = await persist((activities) => activities[write](delivery), hasMail);
    if (!report) continue;
    const { missing, missingCount } = report;
    const counted: Delivery = { ...delivery, messages: 0, conflicts: 0 };
    current = counted;
    show({ outcome: status.outcome ?? report.outcome });

    const isWaiting = missingCount > 0;
    const isNews = delivery.messages > 0 || status.state === 'applying' || !isWaiting;
    if (report.outcome === 'rejected') privileges = null;
    else if (entity.kind === 'user' && isNews) {
      const summary = await persist((activities) => activities.consolidatePrivileges({ userId: entity.id }), hasMail);
      if (!summary) continue;
      privileges = summary;
    }

    // The write woke the first few workflows that waited for this entity. The rest must not delay a newer message.
    if (report.hasMoreWaiters) {
      await unless(hasMail, () => eagerly.wakeWaiters(entity));
      continue;
    }

    const state = isWaiting ? 'waiting' : 'synced';
    show({ state, waitingFor: missing.slice(0, MAX_LISTED), waitingCount: missingCount });
    makeSearchable(state, report.tenantId, missing);
    if (isWaiting) {
      if (!retry || retry.isSettled) retry = inBackground(() => patiently[write](counted, { failWhileMissing: true }));
      await condition(() => hasMail() || isWoken || retry?.isSettled === true);
    } else {
      retry?.cancel();
      current = null;
    }
  }
}
