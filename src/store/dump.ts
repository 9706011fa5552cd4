import { type Comparison, DRIFTS, type Drift, type ReconcileJob } from '../model/bulk';
import type { Change } from '../model/change';
import { type EntityKey, formatKey, type Kind } from '../model/entities';
import { PrivsyncError } from '../model/errors';
import { quote } from '../model/text';
import { DIGEST_LENGTH, TIMESTAMP_LENGTH } from '../model/version';
import { columns, type Database, inTransaction, type Queryable, SLOW_MS } from './database';

const WHOLE_STORE_MS = 30 * SLOW_MS;
const MAX_LISTED = 1000;
const WINDOW = 20_000;

export async function indexDump(db: Queryable, jobId: string, changes: Change[]): Promise<void> {
  const text = `
    insert into privsync.dump_rows
    select $1, * from unnest($2::text[], $3::text[], $4::text[], $5::boolean[]) as line (kind, id, version, is_live)
    order by kind collate "C", id collate "C", version collate "C" on conflict do nothing`;
  const values = [jobId, ...columns(changes, 'kind', 'id', 'version'), changes.map(({ content }) => content !== null)];
  await db.query({ text, timeoutMs: SLOW_MS }, values);
}

const REPEATED = `
  select kind, id from privsync.dump_rows where job_id = $1 group by kind, id having count(*) > 1 order by 1, 2 limit 1`;

// A full join is always a merge or a hash, so its time is linear whatever the planner believes about a new dump.
const COMPARE = `
  with judged as (
    select coalesce(dump.kind, stored.kind) as kind, coalesce(dump.id, stored.id) as id,
           stored.content is not null as is_stored,
           stored.version > dump.version and dump.is_live as outranks,
           case when left(stored.version, ${TIMESTAMP_LENGTH}) > $2 then 'newer'
                when dump.is_live is not true then case when stored.content is not null then 'extra' end
                when stored.content is null then 'missing'
                when right(stored.version, ${DIGEST_LENGTH}) = right(dump.version, ${DIGEST_LENGTH}) then 'matching'
                else 'different' end as verdict
    from (select * from privsync.dump_rows where job_id = $1) as dump
    full join (select * from privsync.entities where kind = any ($3)) as stored using (kind, id))
  select kind, verdict, count(*)::int, count(*) filter (where is_stored)::int as stored,
         count(*) filter (where outranks)::int as outranking,
         case when verdict = any ($4) then array(
           select id from judged as listed where listed.kind = judged.kind and listed.verdict = judged.verdict
           order by id limit ${MAX_LISTED}) end as ids
  from judged where verdict is not null group by kind, verdict order by kind`;

interface Group {
  kind: Kind;
  verdict: keyof Comparison['counts'];
  count: number;
  stored: number;
  outranking: number;
  ids: string[] | null;
}

const sum = (groups: Group[], field: 'count' | 'stored' | 'outranking'): number =>
  groups.reduce((total, group) => total + group[field], 0);

/** The first entities with this verdict, within what a workflow's result can carry. */
function list(groups: Group[]): EntityKey[] {
  let bytes = 0;
  return groups
    .flatMap(({ kind, ids }) => (ids ?? []).map((id) => ({ kind, id })))
    .slice(0, MAX_LISTED)
    .filter(({ id }) => {
      bytes += Buffer.byteLength(JSON.stringify(id));
      return bytes < 100 * MAX_LISTED;
    });
}

/** Compares the dump with the store, from one snapshot, for the kinds that the dump holds. */
export function compareDump(db: Database, { jobId, asOf }: ReconcileJob): Promise<Comparison & { kinds: Kind[] }> {
  return inTransaction(db, 'snapshot', async (tx) => {
    const query = <Row>(text: string, ...values: unknown[]): Promise<Row[]> =>
      tx.query({ text, timeoutMs: WHOLE_STORE_MS }, [jobId, ...values]);
    const [repeated] = await query<EntityKey>(REPEATED);
    if (repeated) {
      const message = `The dump holds ${quote(formatKey(repeated))} twice, with different content. Give each entity once.`;
      throw new PrivsyncError('BULK_FAILED', message);
    }
    const found = await query<{ kind: Kind }>(
      'select distinct kind from privsync.dump_rows where job_id = $1 order by 1',
    );
    const kinds = found.map(({ kind }) => kind);
    const groups = await query<Group>(COMPARE, asOf, kinds, DRIFTS);

    const judged = (verdict: Group['verdict'], among = groups): Group[] => among.filter((it) => it.verdict === verdict);
    const each = <K extends Group['verdict'], T>(verdicts: readonly K[], of: (groups: Group[]) => T): Record<K, T> =>
      Object.fromEntries(verdicts.map((verdict) => [verdict, of(judged(verdict))])) as Record<K, T>;
    return {
      kinds,
      counts: each([...DRIFTS, 'matching', 'newer'], (some) => sum(some, 'count')),
      ...each<Drift, EntityKey[]>(DRIFTS, list),
      tied: sum([...judged('missing'), ...judged('different')], 'outranking'),
      overATenth: kinds.filter((kind) => {
        const ofKind = groups.filter((group) => group.kind === kind);
        return 10 * sum(judged('extra', ofKind), 'count') > sum(ofKind, 'stored');
      }),
    };
  });
}

/** Looks at the next stored entities of a kind. It gives those that the dump lacks, and the id to go on after. */
export async function findAbsent(
  db: Queryable,
  { jobId, asOf }: ReconcileJob,
  kind: Kind,
  after: string,
): Promise<{ absent: { id: string; isLive: boolean }[]; next: string | null }> {
  const text = `
    with scanned as (
      select id, version, content is not null as is_live from privsync.entities
      where kind = $3 and id > $4 order by id limit ${WINDOW})
    select (select max(id) from scanned having count(*) = ${WINDOW}) as next,
           (select coalesce(json_agg(json_build_object('id', id, 'isLive', is_live)), '[]') from scanned
            where left(version, ${TIMESTAMP_LENGTH}) <= $2
              and (select bool_or(is_live) from privsync.dump_rows
                   where job_id = $1 and kind = $3 and id = scanned.id) is not true) as absent`;
  return (await db.query({ text, timeoutMs: SLOW_MS }, [jobId, asOf, kind, after]))[0] as never;
}
