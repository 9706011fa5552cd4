import type { Delivery, FullDelivery } from '../../model/change';
import { formatKey } from '../../model/entities';
import { groupBy } from '../../model/order';
import { MAX_ROW_DELIVERIES, SIGNAL_LEASE_MS, SMALL_ROW_BYTES, SMALL_ROWS_PER_BATCH } from '../../model/thresholds';
import { isCatalogKind } from '../../privileges/catalog';
import { columns } from '../database/columns';
import { type Queryable, SLOW_MS } from '../database/database';

/*
 * Every message waits here from before it is acknowledged until it is written. Its workflow takes it out or, if that
 * is late or was never started, a batch does. Nothing that happens to a workflow can therefore lose it.
 */

export interface Admitted {
  deliveries: FullDelivery[];
  /** Whether their workflows are being signalled, or are owed once a batch has written them. A backlog gets none. */
  stage?: 'started' | 'owed';
}

/** A delivery whose workflow is signalled has a row to itself, which that workflow takes out. Others share rows. */
function* intoRows({ deliveries, stage }: Admitted): Iterable<FullDelivery[]> {
  const size = stage === 'started' ? 1 : MAX_ROW_DELIVERIES;
  for (const group of groupBy(deliveries, ({ kind }) => isCatalogKind(kind)).values()) {
    for (let start = 0; start < group.length; start += size) yield group.slice(start, start + size);
  }
}

const ADD_ROWS = `
  insert into privsync.inbox (deliveries, workflow_id, version, size, is_catalog, received_at, gets_workflows, due_at)
  select *, $7, clock_timestamp() + $8 * interval '1 ms'
  from unnest($1::text[], $2::text[], $3::text[], $4::int[], $5::boolean[], $6::timestamptz[])`;

/** A batch may write the deliveries once the head start is over. */
export async function addToInbox(db: Queryable, admitted: Admitted, headStartMs = 0): Promise<void> {
  const isStarted = admitted.stage === 'started';
  const rows = Array.from(intoRows(admitted), (deliveries) => {
    const [first] = deliveries as [FullDelivery];
    return {
      text: JSON.stringify(deliveries),
      workflowId: isStarted ? formatKey(first) : null,
      version: isStarted ? first.version : null,
      size: deliveries.length,
      isCatalog: isCatalogKind(first.kind),
      receivedAt: new Date(first.receivedAt),
    };
  });
  await db.write({ text: ADD_ROWS, timeoutMs: isStarted ? undefined : SLOW_MS }, [
    ...columns(rows, 'text', 'workflowId', 'version', 'size', 'isCatalog', 'receivedAt'),
    admitted.stage !== undefined,
    headStartMs,
  ]);
}

/** Throws where the inbox can be read but not added to, as in a database that is read-only. */
export async function assertInboxWritable(db: Queryable): Promise<void> {
  await db.write('insert into privsync.inbox (size) select 0 where false');
}

export interface Load {
  /** Messages in the inbox. */
  unwritten: number;
  /** Those of them that are waiting for a batch. */
  due: number;
  /** Workflows that were signalled lately, and have not taken their message. */
  inFlight: number;
}

const LOAD = `
  select coalesce(sum(size), 0)::int as unwritten,
         coalesce(sum(size) filter (where due_at <= now()), 0)::int as due,
         count(workflow_id)::int + (
           select count(*)::int from privsync.outcomes
           where taken_at is null and started_at > now() - interval '${SIGNAL_LEASE_MS} ms') as "inFlight"
  from privsync.inbox`;

export async function measureLoad(db: Queryable): Promise<Load> {
  return (await db.query<Load>(LOAD))[0] as Load;
}

const DUE = 'select id from privsync.inbox where due_at <= now() and is_catalog = $1';
const SMALL = `${DUE} and octet_length(deliveries) <= ${SMALL_ROW_BYTES}`;

const TAKE_DUE = `
  with large as (${DUE} and octet_length(deliveries) > ${SMALL_ROW_BYTES} order by due_at limit 1 for update skip locked),
       oldest as (${SMALL} order by due_at limit ${SMALL_ROWS_PER_BATCH / 2} for update skip locked),
       newest as (${SMALL} order by due_at desc limit ${SMALL_ROWS_PER_BATCH / 2} for update skip locked)
  delete from privsync.inbox where id = any (array(table large union all table oldest union all table newest))
  returning id, deliveries, case when workflow_id is not null then 'started' when gets_workflows then 'owed' end as stage`;

/** Takes out the next rows that are due and that no other worker holds. They are back if the transaction fails. */
export async function takeDueRows(tx: Queryable, isCatalog: boolean): Promise<Admitted[]> {
  type Row = { id: string; deliveries: string; stage: 'started' | 'owed' | null };
  const rows = await tx.query<Row>({ text: TAKE_DUE, timeoutMs: SLOW_MS }, [isCatalog]);
  rows.sort((a, b) => Number(a.id) - Number(b.id));
  return rows.map(({ deliveries, stage }) => ({ deliveries: JSON.parse(deliveries), stage: stage ?? undefined }));
}

/** Takes out a workflow's rows up to its delivery's version, and says if there were any. It waits for a batch that holds one. */
export async function takeOwnRows(tx: Queryable, delivery: Delivery): Promise<boolean> {
  const text = 'delete from privsync.inbox where workflow_id = $1 and version <= $2 returning true';
  return (await tx.query({ text, timeoutMs: SLOW_MS }, [formatKey(delivery), delivery.version])).length > 0;
}
