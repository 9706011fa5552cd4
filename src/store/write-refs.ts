import type { Change } from '../model/change';
import type { Content } from '../model/content';
import type { EntityKey } from '../model/entities';
import { referencesOf } from '../model/references';
import { columns, type Queryable, SLOW_MS } from './database';

/** A row of `privsync.refs`. */
type Ref = [targetKind: string, targetId: string, holderKind: string, holderId: string, holderTenant: string | null];

const DELETE = `
  delete from privsync.refs
  where (target_kind, target_id, holder_kind, holder_id) in
        (select * from unnest($1::text[], $2::text[], $3::text[], $4::text[]))`;

const INSERT = `
  insert into privsync.refs (target_kind, target_id, holder_kind, holder_id, holder_tenant)
  select * from unnest($1::text[], $2::text[], $3::text[], $4::text[], $5::text[])`;

function refsOf(holder: EntityKey, content: Content | null): Ref[] {
  if (!content) return [];
  const tenant = content.tenantId ?? null;
  const refs = referencesOf(content).map(({ kind, id }): Ref => [kind, id, holder.kind, holder.id, tenant]);
  if (holder.kind === 'user') refs.push(['tenant', tenant ?? '', holder.kind, holder.id, tenant]);
  return refs;
}

function without(refs: Ref[], others: Ref[]): Ref[] {
  if (refs.length === 0 || others.length === 0) return refs;
  const excluded = new Set(others.map((ref) => ref.join('\0')));
  return refs.filter((ref) => !excluded.has(ref.join('\0')));
}

/** Brings the index of references in line with entities that this transaction has just written. */
export async function writeRefs(tx: Queryable, written: { change: Change; before: Content | null }[]): Promise<void> {
  const removed: Ref[] = [];
  const added: Ref[] = [];
  for (const { change, before } of written) {
    const old = refsOf(change, before);
    const current = refsOf(change, change.content);
    for (const ref of without(old, current)) removed.push(ref);
    for (const ref of without(current, old)) added.push(ref);
  }
  if (removed.length > 0) await tx.query({ text: DELETE, timeoutMs: SLOW_MS }, columns(removed, 0, 1, 2, 3));
  if (added.length > 0) await tx.query({ text: INSERT, timeoutMs: SLOW_MS }, columns(added, 0, 1, 2, 3, 4));
}
