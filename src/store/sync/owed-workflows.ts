import type { Delivery, Outcome } from '../../model/change';
import type { Kind } from '../../model/entities';
import { columns, textArray, textColumns } from '../database/columns';
import { type Queryable, SLOW_MS } from '../database/database';

/*
 * An entity that was written in a batch is still owed its workflow. Its row stays until that workflow has taken the
 * message, so one that is terminated, or whose start is lost in a crash, is started again.
 */

export interface OwedWorkflow {
  kind: Kind;
  id: string;
  version: string;
  tenantId: string | null;
  receivedAt: number;
}

/** A workflow that has not run this long after its start may be lost, and no longer counts as in flight. */
const START_LASTS = '10 seconds';

/** Runs in the transaction that wrote the entities. It takes each entity once, in the order of their starts. */
export async function recordOwed(
  tx: Queryable,
  owed: readonly (OwedWorkflow & { outcome: Outcome; isStarted: boolean })[],
): Promise<void> {
  if (owed.length === 0) return;
  const text = `
    insert into privsync.owed_workflows as owed (kind, id, version, outcome, tenant_id, received_at, started_at)
    select kind, id, version, outcome, tenant_id, received_at,
           case when is_started then now() + position * interval '1 microsecond' end
    from unnest($1::text[], $2::text[], $3::text[], $4::text[], $5::text[], $6::bigint[], $7::boolean[])
         with ordinality as written (kind, id, version, outcome, tenant_id, received_at, is_started, position)
    on conflict (kind, id) do update
    set version = excluded.version, outcome = excluded.outcome, tenant_id = excluded.tenant_id,
        received_at = excluded.received_at, started_at = excluded.started_at
    where owed.version < excluded.version`;
  const values = [
    ...textColumns(owed, 'kind', 'id', 'version', 'outcome', 'tenantId'),
    ...columns(owed, 'receivedAt', 'isStarted'),
  ];
  await tx.query({ text, timeoutMs: SLOW_MS }, values);
}

/** Has the workflows that wait for these entities, which must be committed, look again. */
export async function recordOwedToWaiters(db: Queryable, keys: string[]): Promise<void> {
  const text = `
    insert into privsync.owed_workflows (kind, id, version, outcome, received_at)
    select split_part(workflow_id, ':', 1), substr(workflow_id, strpos(workflow_id, ':') + 1), version, 'stale', $2
    from privsync.waiters where awaited && $1::text[]
    on conflict do nothing`;
  await db.query({ text, timeoutMs: SLOW_MS }, [textArray(keys), Date.now()]);
}

export interface Load {
  /** Messages in the inbox. */
  unwritten: number;
  /** Those of them that are waiting for a batch. */
  due: number;
  /** Workflows that were started lately, and have not taken their message. */
  inFlight: number;
}

export async function measureLoad(db: Queryable): Promise<Load> {
  const text = `
    select coalesce(sum(size), 0)::int as unwritten,
           coalesce(sum(size) filter (where due_at <= now()), 0)::int as due,
           count(workflow_id)::int
             + (select count(*)::int from privsync.owed_workflows where started_at > now() - $1::interval) as "inFlight"
    from privsync.inbox`;
  return (await db.query<Load>(text, [START_LASTS]))[0] as Load;
}

/** Whether more than so many users came in the last second and are owed their workflows, as in a first sync by SCIM. */
export async function isBurstArriving(db: Queryable, perSecond: number): Promise<boolean> {
  const text = `
    select from privsync.owed_workflows where started_at is null and kind = 'user' and received_at > $1
    order by started_at desc nulls first, kind, received_at offset $2 limit 1`;
  return (await db.query(text, [Date.now() - 1000, perSecond])).length > 0;
}

/**
 * Marks the next owed workflows as started, and gives them. Users come after the kinds that they may wait for. Of those
 * that may be lost, the latest come first: if Temporal is only slow they stay in flight, and hold the others back.
 */
export function claimOwed(db: Queryable, limit: number): Promise<OwedWorkflow[]> {
  const text = `
    with next as materialized (
      select kind, id from privsync.owed_workflows where started_at is null or started_at <= now() - $2::interval
      order by started_at desc nulls first, kind, received_at limit $1 for update skip locked)
    update privsync.owed_workflows as owed set started_at = now() from next
    where owed.kind = next.kind and owed.id = next.id
    returning owed.kind, owed.id, version, tenant_id as "tenantId", received_at::float8 as "receivedAt"`;
  return db.query(text, [limit, START_LASTS]);
}

/**
 * Ends what is owed to a delivery's workflow, up to its version. If a batch has written that version or a newer one,
 * it gives what became of the delivery.
 */
export async function settleOwed(
  db: Queryable,
  { kind, id, version }: Pick<Delivery, 'kind' | 'id' | 'version'>,
): Promise<{ outcome: Outcome; tenantId: string | null } | undefined> {
  const text = `
    with settled as (delete from privsync.owed_workflows where kind = $1 and id = $2 and version <= $3)
    select case when version = $3 then outcome else 'stale' end as outcome, tenant_id as "tenantId"
    from privsync.owed_workflows where kind = $1 and id = $2 and version >= $3`;
  return (await db.query<{ outcome: Outcome; tenantId: string | null }>(text, [kind, id, version]))[0];
}
