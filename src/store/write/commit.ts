import type { Authorship } from '../../model/authorship';
import type { Change, Delivery, WorkflowStage } from '../../model/change';
import { upgradeChange } from '../../model/create-change';
import type { Queryable } from '../database/database';
import { setAuthorship } from '../history/authorship';
import { recordOrigins } from '../scim/origins';
import { type OutcomeRow, recordOutcomes } from '../sync/outcomes';
import { storeParcel } from '../sync/parcels';
import { recordWakeUp } from '../sync/waiters';
import { type Written, writeChanges } from './write-changes';

export interface Write {
  change: Change;
  /** Absent unless it came as a message. */
  delivery?: Delivery;
  /** Absent if it gets no workflow. */
  stage?: WorkflowStage;
}

export type CommittedWrite = Write & Written;

export const tenantOf = ({ change, before }: Written): string | null => (change.content ?? before)?.tenantId ?? null;

/** Nothing names a user, so only the user's own workflow can be waiting, for what an older message named. */
function mayBeAwaited({ change, outcome, stage }: CommittedWrite): boolean {
  if (outcome === 'stale' || outcome === 'rejected') return false;
  return change.kind !== 'user' || (!stage && outcome !== 'created');
}

/**
 * Every write ends here: a workflow's, a batch's, and those of bulk work, SCIM and the role API. In the caller's
 * transaction it writes the changes, and records their outcomes, the workflows that are owed, and whom to wake.
 * All callers lock in one order: the catalog, rows of the inbox, entities, and then outcomes.
 */
export async function commit(
  tx: Queryable,
  writes: readonly Write[],
  write = writeChanges,
  authorship: Authorship = { via: 'message' },
): Promise<CommittedWrite[]> {
  await setAuthorship(tx, authorship);
  const changes = writes.map(({ change }) => upgradeChange(change));
  // The fields are named one by one, since objects merged by spreading made an import markedly slower.
  const committed = (await write(tx, changes)).map(({ change, outcome, conflict, before }, index): CommittedWrite => {
    const { delivery, stage } = writes[index] as Write;
    return { change, outcome, conflict, before, delivery, stage };
  });

  const outcomes: OutcomeRow[] = [];
  for (const each of committed) {
    const { change, delivery, stage, outcome } = each;
    if (!stage) continue;
    const { kind, id, version } = delivery ?? change;
    const receivedAt = delivery?.receivedAt ?? Date.now();
    outcomes.push({ kind, id, version, receivedAt, outcome, stage, tenantId: tenantOf(each) });
    // An owed workflow reads its message from the store, where this one never arrived.
    if (outcome === 'rejected' && stage !== 'taken') await storeParcel(tx, change);
  }
  await recordOrigins(tx, committed);
  await recordOutcomes(tx, outcomes);
  const awaited = committed.filter(mayBeAwaited).map(({ change }) => change);
  await recordWakeUp(tx, awaited);
  return committed;
}
