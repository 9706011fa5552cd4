import type { Change, Delivery } from '../../model/change';
import { formatKey } from '../../model/entities';
import type { Database } from '../database/database';
import { rejectChange, withDeadLetters } from '../write/apply-changes';
import { type CommittedWrite, commit, tenantOf } from '../write/commit';
import { modeFor, type writeChanges } from '../write/write-changes';
import { takeDueRows, takeOwnRows } from './inbox';
import { type KnownOutcome, takeOutcome } from './outcomes';
import { readParcel } from './parcels';

// The two ways out of the inbox: one delivery by its workflow, or many in a batch.

export interface WorkflowWrite extends KnownOutcome {
  change: Change;
  /** Absent if a batch, or an earlier attempt of the workflow, had dealt with the delivery. */
  firstWrite?: CommittedWrite;
}

const rejectLostParcel: typeof writeChanges = async (tx, changes) => {
  const [change] = changes as [Change];
  const cause = 'The message was kept in PostgreSQL, and is no longer there. Send it again.';
  return [await rejectChange(tx, change, `${formatKey(change)} at ${change.version}`, cause)];
};

/** The outcome is that of the delivery's first write, whoever made it. */
export async function writeForWorkflow(db: Database, delivery: Delivery): Promise<WorkflowWrite> {
  const { kind, id, version } = delivery;
  const content = delivery.content === undefined ? await readParcel(db, delivery) : delivery.content;
  const change: Change = { kind, id, version, content: content ?? null };
  return withDeadLetters(db, modeFor([change]), async (tx, write) => {
    const wasInInbox = await takeOwnRows(tx, delivery);
    const known = await takeOutcome(tx, delivery, wasInInbox);
    if (known) return { ...known, change };

    const writes = [{ change, delivery, stage: 'taken' as const }];
    const [written] = (await commit(tx, writes, content === undefined ? rejectLostParcel : write)) as [CommittedWrite];
    const { outcome } = written;
    const isFirst = delivery.messages > 0 && (wasInInbox || outcome !== 'stale');
    return { change: written.change, outcome, tenantId: tenantOf(written), firstWrite: isFirst ? written : undefined };
  });
}

/** Writes the next rows of the inbox that are due, of the catalog's kinds or of the others. It may find none. */
export function writeBatch(db: Database, isCatalog: boolean): Promise<CommittedWrite[]> {
  return withDeadLetters(db, isCatalog ? 'catalog' : 'write', async (tx, write) => {
    const writes = (await takeDueRows(tx, isCatalog)).flatMap(({ deliveries, stage }) =>
      deliveries.map((delivery) => ({ change: delivery, delivery, stage })),
    );
    return writes.length > 0 ? commit(tx, writes, write) : [];
  });
}
