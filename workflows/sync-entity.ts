import { condition, continueAsNew, setHandler } from '@temporalio/workflow';
import type { WriteReport } from '../activities';
import type { Delivery } from '../src/model/delivery';
import type { EntityKey } from '../src/model/entities';
import type { DatedSummary } from '../src/model/summary';
import { quote } from '../src/model/text';
import { type Operation, operationOf } from '../src/model/version';
import { privilegeSummaryQuery, type SyncStatus, syncStatusQuery } from './contract';
import { describe } from './describe';
import { makeSearchable, showInWords } from './display';
import { isHistoryLong } from './history';
import { openInbox } from './inbox';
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
  let retry: Running<WriteReport> | undefined;
  const inbox = openInbox();
  setHandler(syncStatusQuery, () => status);
  if (entity.kind === 'user') setHandler(privilegeSummaryQuery, () => privileges);
  await condition(() => inbox.hasMessage() || current !== null);

  // A message that comes during any step starts the loop over. If it is newer it takes over, and if not it collapses.
  for (;;) {
    current = inbox.take(current);
    if (!current) return { description: describe(entity, status, quote), ...status, privileges };
    if (isHistoryLong()) await continueAsNew<typeof syncEntity>(entity, { current, status, privileges });

    // The write commits whatever is missing, so a revocation never waits.
    const report = await write(current);
    if (!report) continue;
    const isWaiting = report.missingCount > 0;
    const wasOnlyWoken = current.messages === 0 && status.state === 'waiting' && isWaiting;
    current = { ...current, messages: 0, conflicts: 0 };

    if (entity.kind === 'user' && !wasOnlyWoken && !(await recordPrivileges(report))) continue;

    // The write woke the first few workflows that waited for this entity. The rest are woken a round at a time.
    if (report.hasMoreWaiters) {
      await unless(inbox.hasMessage, () => eagerly.wakeWaiters(entity));
      continue;
    }

    showWritten(report, isWaiting ? 'waiting' : 'synced');
    if (isWaiting) {
      await waitForNews(current);
    } else {
      retry?.cancel();
      current = null;
    }
  }

  async function write(delivery: Delivery): Promise<WriteReport | undefined> {
    if (delivery.version !== status.version || status.state === 'synced') {
      retry?.cancel();
      retry = undefined;
      show({ ...APPLYING, version: delivery.version });
    }
    const report = await persist((activities) => activities[activityFor(delivery)](delivery), inbox.hasMessage);
    // Written again, a message meets its own version. It is the first outcome that says what it did.
    if (report) show({ outcome: status.outcome ?? report.outcome });
    return report;
  }

  /** Gives false if a message interrupted it. */
  async function recordPrivileges({ outcome }: WriteReport): Promise<boolean> {
    const summary =
      outcome === 'rejected'
        ? null
        : await persist((activities) => activities.consolidatePrivileges({ userId: entity.id }), inbox.hasMessage);
    if (summary !== undefined) privileges = summary;
    return summary !== undefined;
  }

  async function waitForNews(delivery: Delivery): Promise<void> {
    if (!retry || retry.isSettled) {
      retry = inBackground(() => patiently[activityFor(delivery)](delivery, { failWhileMissing: true }));
    }
    await condition(() => inbox.hasMessage() || inbox.wasWoken() || retry?.isSettled === true);
  }

  function showWritten({ tenantId, missing, missingCount }: WriteReport, state: SyncStatus['state']): void {
    show({ state, waitingFor: missing.slice(0, MAX_LISTED), waitingCount: missingCount });
    makeSearchable(state, tenantId, missing);
  }

  function show(update: Partial<SyncStatus>): void {
    status = { ...status, ...update };
    showInWords(entity, status);
  }
}

function activityFor({ version }: Delivery): (typeof ACTIVITY)[Operation] {
  return ACTIVITY[operationOf(version)];
}
