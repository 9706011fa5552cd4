import type { EntityKey, Kind } from '../model/entities';
import { type Queryable, SLOW_MS } from './database';

export interface UnresolvedReference extends EntityKey {
  /** How many entities name it. */
  waiting: number;
}

// The recursion steps through the index from one distinct target to the next, however many name each.
const UNRESOLVED = `
  with recursive targets (kind, id) as (
    (select target_kind, target_id from privsync.refs order by 1, 2 limit 1)
    union all
    select next.* from targets, lateral (
      select target_kind, target_id from privsync.refs
      where (target_kind, target_id) > (targets.kind, targets.id) order by 1, 2 limit 1) as next
    where targets.kind <> 'tenant'),
  unresolved as (
    select kind, id from targets
    where kind <> 'tenant'
      and not exists (select from privsync.entities where kind = targets.kind and id = targets.id))`;

export async function countUnresolved(db: Queryable): Promise<number> {
  const [row] = await db.query<{ count: number }>(`${UNRESOLVED} select count(*)::int from unresolved`);
  return row?.count ?? 0;
}

/** The references that are named but were never received, the most awaited first. */
export function listUnresolved(db: Queryable): Promise<UnresolvedReference[]> {
  const text = `${UNRESOLVED}
    select kind, id,
           (select count(*)::int from privsync.refs
            where target_kind = unresolved.kind and target_id = unresolved.id) as waiting
    from unresolved order by waiting desc, kind, id`;
  return db.query({ text, timeoutMs: SLOW_MS });
}

export async function countDeadLetters(db: Queryable): Promise<number> {
  const [row] = await db.query<{ count: number }>('select count(*)::int from privsync.dead_letters');
  return row?.count ?? 0;
}

export function countEntities(db: Queryable): Promise<{ kind: Kind; live: number; archived: number }[]> {
  const text = `
    select kind, count(content)::int as live, (count(*) - count(content))::int as archived
    from privsync.entities group by kind`;
  return db.query({ text, timeoutMs: SLOW_MS });
}
