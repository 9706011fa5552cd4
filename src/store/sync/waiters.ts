import type { Change } from '../../model/change';
import { referencesOf } from '../../model/content';
import { type EntityKey, formatKey } from '../../model/entities';
import { SIGNAL_LEASE_MS, WAKE_UPS_AT_ONCE } from '../../model/thresholds';
import { columns } from '../database/columns';
import { type Queryable, SLOW_MS } from '../database/database';

/*
 * No wake-up can be lost. A waiter registers, and then looks for its references. A write records a wake-up, and once that
 * is committed a worker looks for the waiters. Whichever looks last sees the other.
 */

export interface Waiter {
  workflowId: string;
  registration: string;
}

/** The references of this change that are not stored, or none if the change itself has been outranked. */
export async function findMissing(db: Queryable, change: Change): Promise<EntityKey[]> {
  const references = referencesOf(change.content);
  if (references.length === 0) return [];
  const wanted = [change, ...references];
  // This spares PostgreSQL the planning of a join. Rows of one kind with another's id do no harm.
  const text = 'select kind, id, version from privsync.entities where kind = any ($1) and id = any ($2)';
  const values = [[...new Set(wanted.map(({ kind }) => kind))], ...columns(wanted, 'id')];
  const rows = await db.query<EntityKey & { version: string }>({ text, timeoutMs: SLOW_MS }, values);
  const versions = new Map(rows.map((row) => [formatKey(row), row.version]));
  if (versions.get(formatKey(change)) !== change.version) return [];
  return references.filter((reference) => !versions.has(formatKey(reference)));
}

/** Like `findMissing`, and whatever it gives, or a newer version of the entity, will wake the entity's workflow. */
export async function watchMissing(db: Queryable, change: Change): Promise<EntityKey[]> {
  const missing = await findMissing(db, change);
  if (missing.length === 0) return missing;
  const text = `
    insert into privsync.waiters as waiter (workflow_id, version, awaited) values ($1, $2, $3)
    on conflict (workflow_id) do update
    set version = excluded.version, awaited = excluded.awaited, registration = excluded.registration, wake_at = null
    where waiter.version <= excluded.version`;
  const awaited = [change, ...missing].map(formatKey);
  await db.write({ text, timeoutMs: SLOW_MS }, [formatKey(change), change.version, awaited]);
  return findMissing(db, change);
}

const FINISHED_ROWS = `
  select from privsync.parcels where kind = $1 and id = $2 and version <= $3
  union all
  select from privsync.waiters where workflow_id = $4 and version <= $3 and not $5`;

const DELETE_FINISHED_ROWS = `
  with parcels as (delete from privsync.parcels where kind = $1 and id = $2 and version <= $3)
  delete from privsync.waiters where workflow_id = $4 and version <= $3 and not $5`;

/** Deletes the parcels up to this change, and the workflow's registration unless it is still waiting. */
export async function deleteFinishedRows(db: Queryable, change: Change, isWaiting: boolean): Promise<void> {
  const values = [change.kind, change.id, change.version, formatKey(change), isWaiting];
  // Most workflows have neither, and are spared a transaction.
  if ((await db.query(FINISHED_ROWS, values)).length > 0) await db.write(DELETE_FINISHED_ROWS, values);
}

/** Runs in the transaction that wrote these entities. It costs the same however many workflows wait for them. */
export async function recordWakeUp(tx: Queryable, entities: readonly EntityKey[]): Promise<void> {
  if (entities.length === 0) return;
  await tx.query('insert into privsync.wake_ups (keys) values ($1)', [entities.map(formatKey)]);
}

// Each key is looked up in the index. Comparing the arrays would take the product of their lengths.
const MARK_WAITERS = `
  set local enable_seqscan = off;
  set local jit = off;
  with taken as (
    delete from privsync.wake_ups
    where id = any (array(select id from privsync.wake_ups order by id limit ${WAKE_UPS_AT_ONCE} for update skip locked))
    returning keys)
  update privsync.waiters set wake_at = now()
  where wake_at is null and workflow_id = any (array(
    select distinct workflow_id from (select distinct unnest(keys) as key from taken) as written, lateral (
      select workflow_id from privsync.waiters where awaited @> array[key] offset 0) as waiter
    where exists (select from privsync.waiters)))`;

const CLAIM_WAITERS = `
  with due as materialized (
    select workflow_id from privsync.waiters where wake_at <= now() order by wake_at limit $1 for update skip locked)
  update privsync.waiters set wake_at = now() + interval '${SIGNAL_LEASE_MS} ms'
  where workflow_id = any (array(select workflow_id from due))
  returning workflow_id as "workflowId", registration`;

/** The next waiters to signal. Each is given out again after a while, unless it is forgotten. */
export async function claimWaiters(db: Queryable, limit: number): Promise<Waiter[]> {
  await db.write({ text: MARK_WAITERS, timeoutMs: SLOW_MS });
  return db.write(CLAIM_WAITERS, [limit]);
}

/** For a waiter that has been signalled. If it has looked again since, its new registration stays. */
export async function forgetWaiter(db: Queryable, { workflowId, registration }: Waiter): Promise<void> {
  const text = 'delete from privsync.waiters where workflow_id = $1 and registration = $2';
  await db.write(text, [workflowId, registration]);
}
