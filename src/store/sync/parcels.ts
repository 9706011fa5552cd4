import type { Change } from '../../model/change';
import type { Content } from '../../model/content';
import { type Queryable, SLOW_MS } from '../database/database';

// A message that is too large for Temporal to carry waits in PostgreSQL, as a parcel.

type Address = Omit<Change, 'content'>;

export async function storeParcel(db: Queryable, { kind, id, version, content }: Change): Promise<void> {
  const text = 'insert into privsync.parcels values ($1, $2, $3, $4) on conflict do nothing';
  await db.write({ text, timeoutMs: SLOW_MS }, [kind, id, version, JSON.stringify(content)]);
}

/**
 * The content of a message that travels by reference. Its row is deleted once that version or a newer one is
 * stored; the stored content then serves, since writing it at this version changes nothing. Undefined means lost.
 */
export async function readParcel(db: Queryable, { kind, id, version }: Address): Promise<Content | null | undefined> {
  const text = `
    select content from privsync.parcels where kind = $1 and id = $2 and version = $3
    union all
    select content from privsync.entities where kind = $1 and id = $2 and version >= $3
    limit 1`;
  const [row] = await db.query<{ content: Content | null }>({ text, timeoutMs: SLOW_MS }, [kind, id, version]);
  return row?.content;
}
