import type { Change, Delivery } from '../../model/change';
import { formatKey } from '../../model/entities';
import { type Database, inTransaction, type Queryable } from '../database/database';
import { isRefusedData } from '../database/errors';
import { applyChanges } from '../write/apply-changes';
import { type Written, writeChanges } from '../write/write-changes';
import {
  type FullDelivery,
  hasDueRows,
  type InboxRow,
  removeHandedOver,
  removeRows,
  reserveRows,
  takeDueRows,
} from './inbox';
import { storeLargeMessage } from './large-messages';
import { recordOwed, recordOwedToWaiters, settleOwed } from './owed-workflows';
import { readReceipt, storeReceipt, takeReceiptFromBatch } from './receipts';

/*
 * The two ways out of the inbox: one delivery by its workflow, or many in a batch. Both lock the catalog if they need
 * it, then the inbox's rows, then the entities, then what is owed, so they cannot deadlock.
 */

export interface WorkflowWrite extends Written {
  tenantId: string | null;
  /** A batch, or an earlier attempt of the workflow, had written this delivery already. */
  isRepeat: boolean;
}

const tenantOf = ({ change, before }: Written): string | null => (change.content ?? before)?.tenantId ?? null;

async function writeDelivery(tx: Queryable, delivery: Delivery, change: Change): Promise<WorkflowWrite> {
  await removeHandedOver(tx, delivery);
  // In a burst, a batch has written nearly every workflow's change. Writing it again would only find it stale.
  const batched = await takeReceiptFromBatch(tx, delivery);
  if (batched) return { ...batched, change, conflict: false, before: null, isRepeat: true };

  const [now] = (await writeChanges(tx, [change])) as [Written];
  const inBatch = await settleOwed(tx, delivery);
  const earlier = now.outcome === 'stale' ? ((await readReceipt(tx, delivery)) ?? inBatch?.outcome) : undefined;
  const outcome = earlier ?? now.outcome;
  if (outcome !== 'stale') await storeReceipt(tx, delivery, outcome);
  return { ...now, outcome, tenantId: tenantOf(now) ?? inBatch?.tenantId ?? null, isRepeat: earlier !== undefined };
}

/** Writes a workflow's delivery. The outcome is that of its first write, whoever made it. */
export async function writeForWorkflow(db: Database, delivery: Delivery, change: Change): Promise<WorkflowWrite> {
  const [written] = (await applyChanges(db, [change], async (tx, [upgraded]) => [
    await writeDelivery(tx, delivery, upgraded as Change),
  ])) as [WorkflowWrite];
  return written.outcome === 'rejected' ? settleRejected(db, delivery, written) : written;
}

/** For a delivery that has become a dead letter, and so had no transaction of its own. */
export async function settleRejected(db: Queryable, delivery: Delivery, written: Written): Promise<WorkflowWrite> {
  await removeHandedOver(db, delivery);
  return { ...written, tenantId: tenantOf(written), isRepeat: (await settleOwed(db, delivery)) !== undefined };
}

export interface BatchWrite {
  delivery: FullDelivery;
  written: Written;
}

async function recordOwedFor(tx: Queryable, rows: InboxRow[], results: Written[]): Promise<void> {
  const sources = rows.flatMap((row) => row.deliveries.map((delivery) => ({ row, delivery })));
  const owed = new Map<string, Parameters<typeof recordOwed>[1][number]>();
  for (const [index, { row, delivery }] of sources.entries()) {
    const written = results[index] as Written;
    const { kind, id, version, receivedAt } = delivery;
    const key = formatKey(delivery);
    if (!row.getsWorkflows || version <= (owed.get(key)?.version ?? '')) continue;
    const { outcome } = written;
    owed.set(key, {
      kind,
      id,
      version,
      receivedAt,
      outcome,
      tenantId: tenantOf(written),
      isStarted: row.wasHandedOver,
    });
    // An owed workflow reads its message from the store, where this one never arrived.
    if (outcome === 'rejected') await storeLargeMessage(tx, delivery);
  }
  await recordOwed(tx, [...owed.values()]);
}

/** Writes the next rows of the inbox that are due, of the catalog's kinds or of the others. It may find none. */
export async function writeDueRows(db: Database, isCatalog: boolean): Promise<BatchWrite[]> {
  if (!(await hasDueRows(db, isCatalog))) return [];
  let rows: InboxRow[] = [];
  const deliveries = (): FullDelivery[] => rows.flatMap((row) => row.deliveries);
  const results = await inTransaction(db, isCatalog ? 'catalog' : 'write', async (tx) => {
    rows = await takeDueRows(tx, isCatalog);
    const written = await writeChanges(tx, deliveries());
    await recordOwedFor(tx, rows, written);
    return written;
  }).catch(async (error: unknown) => {
    if (!isRefusedData(error)) throw error;
    // Finding the refused change takes several transactions. The rows stay in the inbox until the last, and a second
    // worker that wrote them meanwhile would make the first find its changes stale.
    rows = await reserveRows(db, rows);
    const written = await applyChanges(db, deliveries());
    await inTransaction(db, 'write', (tx) => removeRows(tx, rows).then(() => recordOwedFor(tx, rows, written)));
    return written;
  });

  // Waking is a workflow's job, and these entities get none.
  const unannounced = rows.flatMap((row) => (row.getsWorkflows ? [] : row.deliveries.map(formatKey)));
  if (unannounced.length > 0) await recordOwedToWaiters(db, unannounced);
  return deliveries().map((delivery, index) => ({ delivery, written: results[index] as Written }));
}
