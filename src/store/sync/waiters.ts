import type { Change } from '../../model/change';
import { referencesOf } from '../../model/content';
import { type EntityKey, formatKey } from '../../model/entities';
import { columns, textArray } from '../database/columns';
import { type Queryable, SLOW_MS } from '../database/database';

/*
 * No wake-up can be lost, because each side commits before it looks at the other's table. A waiter registers and then
 * looks for its references; a writer stores an entity and then looks for its waiters. At least one sees the other.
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
    set version = excluded.version, awaited = excluded.awaited, registration = excluded.registration
    where waiter.version <= excluded.version`;
  const awaited = [change, ...missing].map(formatKey);
  await db.query({ text, timeoutMs: SLOW_MS }, [formatKey(change), change.version, awaited]);
  return findMissing(db, change);
}

const FINISHED_ROWS = `
  select from privsync.parcels where kind = $1 and id = $2 and version <= $3
  union all
  select from privsync.waiters where workflow_id = $4 and version <= $3 and not $5`;

const DELETE_FINISHED_ROWS = `
  with parcels as (delete from privsync.parcels where kind = $1 and id = $2 and version <= $3)
  delete from privsync.waiters where workflow_id = $4 and version <= $3 and not $5`;

/** Deletes the large messages up to this change, and the workflow's registration unless it is still waiting. */
export async function deleteFinishedRows(db: Queryable, change: Change, isWaiting: boolean): Promise<void> {
  const values = [change.kind, change.id, change.version, formatKey(change), isWaiting];
  // Most workflows have neither, and are spared a transaction.
  if ((await db.query(FINISHED_ROWS, values)).length > 0) await db.query(DELETE_FINISHED_ROWS, values);
}

export function findWaiters(db: Queryable, keys: string[], limit?: number, except?: string): Promise<Waiter[]> {
  const text = `
    select workflow_id as "workflowId", registration from privsync.waiters
    where awaited && $1::text[] and workflow_id is distinct from $3 limit $2`;
  return db.query({ text, timeoutMs: SLOW_MS }, [textArray(keys), limit, except]);
}

/** For a waiter that has been signalled. If it has looked again since, its new registration stays. */
export async function forgetWaiter(db: Queryable, { workflowId, registration }: Waiter): Promise<void> {
  const text = 'delete from privsync.waiters where workflow_id = $1 and registration = $2';
  await db.query(text, [workflowId, registration]);
}
