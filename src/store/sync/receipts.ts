import type { Delivery, Outcome } from '../../model/change';
import type { Queryable } from '../database/database';

/* A receipt says what the write of a delivery did, so that a workflow which repeats that write reports the same. */

const REPLACE_LAST = `
  on conflict (kind, id) do update
  set version = excluded.version, received_at = excluded.received_at, outcome = excluded.outcome`;

const valuesOf = ({ kind, id, version, receivedAt }: Delivery): unknown[] => [kind, id, version, receivedAt];

export async function readReceipt(tx: Queryable, delivery: Delivery): Promise<Outcome | undefined> {
  const text =
    'select outcome from privsync.receipts where kind = $1 and id = $2 and version = $3 and received_at = $4';
  return (await tx.query<{ outcome: Outcome }>(text, valuesOf(delivery)))[0]?.outcome;
}

export async function storeReceipt(tx: Queryable, delivery: Delivery, outcome: Outcome): Promise<void> {
  const text = `
    insert into privsync.receipts (kind, id, version, received_at, outcome) values ($1, $2, $3, $4, $5)
    ${REPLACE_LAST}`;
  await tx.query(text, [...valuesOf(delivery), outcome]);
}

const BATCHED = `
  privsync.owed_workflows
  where kind = $1 and id = $2 and version = $3 and received_at = $4 and outcome not in ('stale', 'rejected')`;

// The answer is from the statement's snapshot. If a newer batch changes the row meanwhile, the delete locks it but
// skips it, and a caller that then went on to lock the entity could deadlock.
const TAKE_FROM_BATCH = `
  with settled as (delete from ${BATCHED} returning *),
  stored as (
    insert into privsync.receipts (kind, id, version, received_at, outcome)
    select kind, id, version, received_at, outcome from settled ${REPLACE_LAST})
  select outcome, tenant_id as "tenantId" from ${BATCHED}`;

/** If a batch has stored this very delivery, it turns the row of its owed workflow into the receipt, and gives that. */
export async function takeReceiptFromBatch(
  tx: Queryable,
  delivery: Delivery,
): Promise<{ outcome: Outcome; tenantId: string | null } | undefined> {
  return (await tx.query<{ outcome: Outcome; tenantId: string | null }>(TAKE_FROM_BATCH, valuesOf(delivery)))[0];
}
