import type { Change, Delivery } from '../../model/change';
import { formatKey } from '../../model/entities';
import { groupBy } from '../../model/order';
import { isCatalogKind } from '../../privileges/catalog';
import { columns } from '../database/columns';
import { type Queryable, SLOW_MS } from '../database/database';

/*
 * Every message waits here from before it is acknowledged until it is written. Its workflow takes it out or, if that
 * is late or was never started, a worker does. Nothing that happens to a workflow can therefore lose it.
 */

export type FullDelivery = Delivery & Change;

export interface InboxRow {
  id: string;
  deliveries: FullDelivery[];
  wasHandedOver: boolean;
  getsWorkflows: boolean;
}

/** How long a workflow has to write its own message. */
const HEAD_START = '1 second';

/** A longer row would keep its entities locked, and a revocation behind it waiting, for too long. */
const MAX_ROW_SIZE = 2000;

/** For deliveries that are about to be handed to their workflows. With no head start, a batch may write them at once. */
export async function addForWorkflows(
  db: Queryable,
  deliveries: readonly FullDelivery[],
  { hasHeadStart } = { hasHeadStart: true },
): Promise<void> {
  const rows = deliveries.map((delivery) => ({
    text: JSON.stringify([delivery]),
    isCatalog: isCatalogKind(delivery.kind),
    workflowId: formatKey(delivery),
    version: delivery.version,
    receivedAt: new Date(delivery.receivedAt),
  }));
  await db.query(
    `insert into privsync.inbox (deliveries, is_catalog, workflow_id, version, received_at, size, gets_workflows, due_at)
     select *, 1, true, clock_timestamp() + $6
     from unnest($1::text[], $2::boolean[], $3::text[], $4::text[], $5::timestamptz[])`,
    [...columns(rows, 'text', 'isCatalog', 'workflowId', 'version', 'receivedAt'), hasHeadStart ? HEAD_START : '0'],
  );
}

/** For deliveries that are to be written at once, in batches. */
export async function addForBatches(
  db: Queryable,
  deliveries: readonly FullDelivery[],
  { getsWorkflows }: Pick<InboxRow, 'getsWorkflows'>,
): Promise<void> {
  const text = `
    insert into privsync.inbox (deliveries, size, is_catalog, gets_workflows, received_at, due_at)
    values ($1, $2, $3, $4, $5, now())`;
  for (const [isCatalog, group] of groupBy(deliveries, ({ kind }) => isCatalogKind(kind))) {
    for (let start = 0; start < group.length; start += MAX_ROW_SIZE) {
      const row = group.slice(start, start + MAX_ROW_SIZE);
      const values = [JSON.stringify(row), row.length, isCatalog, getsWorkflows, new Date(group[0].receivedAt)];
      await db.query({ text, timeoutMs: SLOW_MS }, values);
    }
  }
}

/** Throws where the inbox can be read but not added to, as in a database that is read-only. */
export async function assertInboxWritable(db: Queryable): Promise<void> {
  await db.query('insert into privsync.inbox (size) select 0 where false');
}

export async function hasDueRows(db: Queryable, isCatalog: boolean): Promise<boolean> {
  const text = 'select from privsync.inbox where due_at <= now() and is_catalog = $1 limit 1';
  return (await db.query(text, [isCatalog])).length > 0;
}

// One large row and many small ones: memory is bounded, and a lone revocation need not queue behind a backlog.
const TAKE_DUE = `
  with large as (
    select id from privsync.inbox where due_at <= now() and is_catalog = $1 and octet_length(deliveries) > 16384
    order by due_at limit 1 for update skip locked),
  small as (
    select id from privsync.inbox where due_at <= now() and is_catalog = $1 and octet_length(deliveries) <= 16384
    order by due_at limit 1000 for update skip locked)
  delete from privsync.inbox where id = any (array(select id from large union all select id from small))
  returning id, deliveries, workflow_id is not null as "wasHandedOver", gets_workflows as "getsWorkflows"`;

/** Takes out the next rows that are due and that no other worker holds. They are back if the transaction fails. */
export async function takeDueRows(tx: Queryable, isCatalog: boolean): Promise<InboxRow[]> {
  type Stored = Omit<InboxRow, 'deliveries'> & { deliveries: string };
  const rows = await tx.query<Stored>({ text: TAKE_DUE, timeoutMs: SLOW_MS }, [isCatalog]);
  rows.sort((a, b) => Number(a.id) - Number(b.id));
  return rows.map((row) => ({ ...row, deliveries: JSON.parse(row.deliveries) }));
}

/** Keeps other workers off these rows for ten seconds, and gives those that none has taken or reserved meanwhile. */
export async function reserveRows(db: Queryable, rows: readonly InboxRow[]): Promise<InboxRow[]> {
  const text = `
    with free as (select id from privsync.inbox where id = any ($1) and due_at <= now() for update skip locked)
    update privsync.inbox set due_at = now() + interval '10 seconds' where id = any (array(select id from free))
    returning id`;
  const reserved = new Set((await db.query<{ id: string }>(text, columns(rows, 'id'))).map(({ id }) => id));
  return rows.filter(({ id }) => reserved.has(id));
}

export async function removeRows(tx: Queryable, rows: readonly InboxRow[]): Promise<void> {
  await tx.query('delete from privsync.inbox where id = any ($1)', columns(rows, 'id'));
}

/** Takes out what was handed to this delivery's workflow, up to its version. It waits for a worker that holds any. */
export async function removeHandedOver(tx: Queryable, delivery: Delivery): Promise<void> {
  const text = 'delete from privsync.inbox where workflow_id = $1 and version <= $2';
  await tx.query({ text, timeoutMs: SLOW_MS }, [formatKey(delivery), delivery.version]);
}
