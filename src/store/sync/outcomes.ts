import type { Delivery, Outcome, WorkflowStage } from '../../model/change';
import { formatKey } from '../../model/entities';
import { BURST_USERS_PER_SECOND, OUTCOME_KEPT_MS, SIGNAL_LEASE_MS } from '../../model/thresholds';
import { columns } from '../database/columns';
import { type Queryable, SLOW_MS } from '../database/database';

/*
 * One row for each entity says what its last write did. Until the entity's workflow takes the row, that workflow is
 * owed, so one that is terminated or never started is signalled again. The row then stays for a while, so that a
 * workflow which repeats its write reports the same outcome.
 */

export interface KnownOutcome {
  outcome: Outcome;
  tenantId: string | null;
}

/** A duplicate has the same version as its original, and is told apart by `receivedAt`. */
type DeliveryKey = Pick<Delivery, 'kind' | 'id' | 'version' | 'receivedAt'>;

export type OutcomeRow = DeliveryKey & KnownOutcome & { stage: WorkflowStage };

// The microseconds keep the order in which the workflows were signalled. A stale message takes the place of a row that
// is done with, if it would otherwise get no workflow.
const RECORD = `
  insert into privsync.outcomes as kept (kind, id, version, outcome, tenant_id, received_at, started_at, taken_at)
  select kind, id, version, outcome, tenant_id, received_at,
         case stage when 'started' then now() + position * interval '1 microsecond' end,
         case stage when 'taken' then now() end
  from unnest($1::text[], $2::text[], $3::text[], $4::text[], $5::text[], $6::text[], $7::bigint[])
       with ordinality as written (kind, id, version, outcome, tenant_id, stage, received_at, position)
  on conflict (kind, id) do update
  set version = excluded.version, outcome = excluded.outcome, tenant_id = excluded.tenant_id,
      received_at = excluded.received_at, started_at = excluded.started_at, taken_at = excluded.taken_at
  where excluded.version > kept.version
     or excluded.version = kept.version and excluded.outcome <> 'stale'
     or kept.taken_at is not null and excluded.taken_at is null and excluded.started_at is null`;

/** Runs in the transaction that wrote the entities. Of several rows for one entity, the newest counts. */
export async function recordOutcomes(tx: Queryable, outcomes: readonly OutcomeRow[]): Promise<void> {
  const newest = new Map<string, OutcomeRow>();
  for (const row of outcomes) {
    const key = formatKey(row);
    if (row.version > (newest.get(key)?.version ?? '')) newest.set(key, row);
  }
  if (newest.size === 0) return;
  const rows = [...newest.values()];
  const values = columns(rows, 'kind', 'id', 'version', 'outcome', 'tenantId', 'stage', 'receivedAt');
  await tx.query({ text: RECORD, timeoutMs: SLOW_MS }, values);
}

const OF_DELIVERY = `
  kind = $1 and id = $2 and version = $3 and (received_at = $4 or taken_at is null) and not ($5 and outcome = 'rejected')`;

// The answer comes from the select, and not from the update. If a batch replaces the row meanwhile, the update locks it
// but skips it, and a caller that then went on to lock the entity could deadlock with the next batch.
const TAKE = `
  with taken as (update privsync.outcomes set taken_at = now(), received_at = $4 where ${OF_DELIVERY})
  select outcome, tenant_id as "tenantId" from privsync.outcomes where ${OF_DELIVERY}`;

/**
 * If the delivery has been written, this gives what that did, and its workflow is no longer owed. For one that was still
 * in the inbox, a refusal does not count: it was of an earlier copy, and its cause may have been mended since.
 */
export async function takeOutcome(
  db: Queryable,
  { kind, id, version, receivedAt }: DeliveryKey,
  wasInInbox = false,
): Promise<KnownOutcome | undefined> {
  return (await db.write<KnownOutcome>(TAKE, [kind, id, version, receivedAt, wasInInbox]))[0];
}

const CLAIM_OWED = `
  with next as materialized (
    select kind, id from privsync.outcomes
    where taken_at is null and (started_at is null or started_at <= now() - interval '${SIGNAL_LEASE_MS} ms')
    order by started_at desc nulls first, kind, received_at limit $1 for update skip locked)
  update privsync.outcomes as owed set started_at = now() from next
  where owed.kind = next.kind and owed.id = next.id
  returning owed.kind, owed.id, version, tenant_id as "tenantId", received_at::float8 as "receivedAt"`;

/**
 * Marks the next owed workflows as started, and gives them. Users come after the kinds that they may wait for. Of those
 * whose signal may be lost, the latest come first: if Temporal is only slow they stay in flight, and hold the others back.
 */
export function claimOwed(db: Queryable, limit: number): Promise<(DeliveryKey & Pick<KnownOutcome, 'tenantId'>)[]> {
  return db.write(CLAIM_OWED, [limit]);
}

/**
 * Whether more than so many users came in the last second and are owed their workflows, as in a first sync by SCIM.
 * Holding those workflows back until the burst is over makes such a sync about 1.7 times as fast.
 */
export async function isBurstArriving(db: Queryable, perSecond = BURST_USERS_PER_SECOND): Promise<boolean> {
  const text = `
    select from privsync.outcomes where taken_at is null and started_at is null and kind = 'user' and received_at > $1
    order by started_at desc nulls first, kind, received_at offset $2 limit 1`;
  return (await db.query(text, [Date.now() - 1000, perSecond])).length > 0;
}

// It skips locked rows, so that it never waits for a batch while it holds a row that the batch needs.
const DELETE_TAKEN = `
  delete from privsync.outcomes where ctid = any (array(
    select ctid from privsync.outcomes
    where taken_at < now() - interval '${OUTCOME_KEPT_MS} ms' and kind || ':' || id <> all ($1::text[])
    limit 5000 for update skip locked))
  returning true`;

/** Deletes some outcomes that were taken a while ago, except those of these workflows. It says if it found any. */
export async function deleteTakenOutcomes(db: Queryable, exceptWorkflowIds: string[]): Promise<boolean> {
  return (await db.write(DELETE_TAKEN, [exceptWorkflowIds])).length > 0;
}
