import type { Delivery } from '../../model/change';
import { type EntityKey, formatKey } from '../../model/entities';
import { type Operation, operationOf } from '../../model/version';
import { type Queryable, SLOW_MS } from '../database/database';
import { closePage, cursorAfter, invalidCursor, openPage, type Page, type PageRequest } from '../read/page';

// These list the messages and entities that the status only counts.

export interface UnwrittenMessage extends EntityKey {
  operation: Operation;
  /** As the message has it. A `DELETE` has none. */
  tenantId: string | null;
  receivedAt: string;
}

/** A page takes no further row of the inbox once it has read this much. */
const MAX_PAGE_BYTES = 1024 * 1024;

// Reads the inbox from row $1 for $2 messages after the $3 that were listed, and enough to tell if more follow.
// Rows past the limit on bytes come with a null `deliveries`.
const NEXT_ROWS = `
  select id, case when bytes_before < ${MAX_PAGE_BYTES} then deliveries end as deliveries
  from (select id, deliveries, sum(size) over earlier - size as messages_before,
               sum(octet_length(deliveries)) over earlier - octet_length(deliveries) as bytes_before
        from (select * from privsync.inbox where id >= $1 order by id limit $2::int + 1) as next
        window earlier as (order by id)) as counted
  where messages_before <= $2::int + $3::int order by id`;

function toMessage({ kind, id, version, content, receivedAt }: Delivery): UnwrittenMessage {
  const tenantId = content?.tenantId ?? null;
  return { kind, id, operation: operationOf(version), tenantId, receivedAt: new Date(receivedAt).toISOString() };
}

/** The messages that are accepted and not yet in force, in the order of their arrival. A page can be short. */
export async function listUnwritten(db: Queryable, request: PageRequest): Promise<Page<UnwrittenMessage>> {
  const { after, limit } = openPage(request);
  // A cursor is a row of the inbox, and how many of its messages have been listed.
  const [, fromRow, listed] = /^(\d{1,18})\/(\d{1,9})$/.exec(after || '0/0') ?? [];
  if (!fromRow) throw invalidCursor();
  const values = [fromRow, limit, listed];
  const rows = await db.query<{ id: string; deliveries: string | null }>(
    { text: NEXT_ROWS, timeoutMs: SLOW_MS },
    values,
  );
  const items: UnwrittenMessage[] = [];
  for (const { id, deliveries } of rows) {
    const start = id === fromRow ? Number(listed) : 0;
    if (deliveries === null) return { items, nextCursor: cursorAfter(`${id}/${start}`) };
    const all: Delivery[] = JSON.parse(deliveries);
    const end = start + limit - items.length;
    items.push(...all.slice(start, end).map(toMessage));
    if (end < all.length) return { items, nextCursor: cursorAfter(`${id}/${end}`) };
  }
  return { items, nextCursor: null };
}

export interface Awaiting extends EntityKey {
  tenantId: string | null;
}

const AWAITING = `
  select holder_kind as kind, holder_id as id, holder_tenant as "tenantId" from privsync.refs
  where target_kind = $1 and target_id = $2 and (holder_kind, holder_id) > ($3, $4)
    and not exists (select from privsync.entities where kind = $1 and id = $2)
  order by holder_kind, holder_id limit $5`;

/** The entities that name this one, for as long as it has not been received. */
export async function listAwaiting(db: Queryable, reference: EntityKey, request: PageRequest): Promise<Page<Awaiting>> {
  const { after, limit } = openPage(request);
  const [kind, ...id] = after.split(':');
  const rows = await db.query<Awaiting>(AWAITING, [reference.kind, reference.id, kind, id.join(':'), limit + 1]);
  return closePage(rows, limit, formatKey);
}
