import { type Comparison, DRIFTS, type Drift, type KindField, type ReconcileJob } from '../../model/bulk';
import type { Change } from '../../model/change';
import { type Content, isScim } from '../../model/content';
import { type EntityKey, formatKey, type Kind } from '../../model/entities';
import { DIGEST_LENGTH, TIMESTAMP_LENGTH } from '../../model/version';
import { columns } from '../database/columns';
import { type Database, inTransaction, type Queryable, SLOW_MS } from '../database/database';
import { countScim, holdsScim } from '../scim/find';
import {
  assertSound,
  DIFFERENT,
  findAbsentColumns,
  findAbsentFields,
  findAbsentTenants,
  type Query,
} from './dump-checks';

const WHOLE_STORE_MS = 30 * SLOW_MS;
const MAX_LISTED = 1000;
const WINDOW = 20_000;

// The piece is locked, so that nothing is left behind by a job that is dropped meanwhile.
const INDEX = `
  with piece as (select job_id, number, ignored_ids from privsync.batches where job_id = $1 and number = $2 for key share),
  ignored as (
    insert into privsync.ignored_ids select job_id, unnest(ignored_ids), number from piece on conflict do nothing)
  insert into privsync.dump_rows (job_id, kind, id, version, is_live, content)
  select job_id, kind, id, version, content is not null, content::json
  from piece, unnest($3::text[], $4::text[], $5::text[], $6::text[]) as line (kind, id, version, content)
  order by kind collate "C", id collate "C", version collate "C" on conflict do nothing`;

export async function indexDump(db: Queryable, jobId: string, number: number, changes: Change[]): Promise<void> {
  const contents = changes.map(({ content }) => content && JSON.stringify(content));
  const values = [jobId, number, ...columns(changes, 'kind', 'id', 'version'), contents];
  await db.write({ text: INDEX, timeoutMs: SLOW_MS }, values);
}

// A full join is always a merge or a hash, so its time is linear whatever the planner believes about a new dump.
const COMPARE = `
  with judged as (
    select coalesce(dump.kind, stored.kind) as kind, coalesce(dump.id, stored.id) as id,
           stored.content is not null and stored.is_compared and not stored.is_scim as is_stored,
           stored.version > dump.version and dump.is_live as outranks,
           case when stored.is_scim or dump.id is null and not stored.is_compared then null
                when left(stored.version, ${TIMESTAMP_LENGTH}) > $2 then 'newer'
                when dump.is_live is not true and stored.content is null then null
                when dump.id is null and exists (
                  select from privsync.ignored_ids where job_id = $1 and id = stored.id) then 'spared'
                when dump.is_live is not true then 'extra'
                when stored.content is null then 'missing'
                when right(stored.version, ${DIGEST_LENGTH}) = right(dump.version, ${DIGEST_LENGTH}) then 'matching'
                else 'different' end as verdict
    from (select * from privsync.dump_rows where job_id = $1) as dump
    full join (select *, $5::text is null or content ->> 'tenantId' is not distinct from $5 as is_compared,
                      privsync.is_scim(content) as is_scim
               from privsync.entities where kind = any ($3)) as stored using (kind, id))
  select kind, verdict, count(*)::int, count(*) filter (where is_stored)::int as stored,
         count(*) filter (where outranks)::int as outranking,
         case when verdict = any ($4) then array(
           select id from judged as listed where listed.kind = judged.kind and listed.verdict = judged.verdict
           order by id limit ${MAX_LISTED}) end as ids
  from judged where verdict is not null group by kind, verdict order by kind`;

const DIFFERENCES = `
  with different as materialized (${DIFFERENT})
  select kind, field, count(*)::int
  from different, lateral (
    select key as field from json_each_text(wanted) as a full join json_each_text(found) as b using (key)
    where a.value is distinct from b.value) as differing
  group by kind, field order by kind, count desc, field`;

interface Group {
  kind: Kind;
  verdict: keyof Comparison['counts'] | 'spared';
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
export function compareDump(db: Database, job: ReconcileJob): Promise<Comparison & { kinds: Kind[] }> {
  const { jobId, asOf, tenantId } = job;
  return inTransaction(db, 'snapshot', async (tx) => {
    const query: Query = (text, values) => tx.query({ text, timeoutMs: WHOLE_STORE_MS }, values);
    await assertSound(query, job);
    const text = 'select distinct kind from privsync.dump_rows where job_id = $1 order by 1';
    const kinds = (await query<{ kind: Kind }>(text, [jobId])).map(({ kind }) => kind);
    const groups = await query<Group>(COMPARE, [jobId, asOf, kinds, DRIFTS, tenantId]);

    const judged = (verdict: Group['verdict']): Group[] => groups.filter((group) => group.verdict === verdict);
    const countStored = (kind: Kind): number =>
      sum(
        groups.filter((group) => group.kind === kind),
        'stored',
      );
    const each = <K extends Group['verdict'], T>(verdicts: readonly K[], of: (groups: Group[]) => T): Record<K, T> =>
      Object.fromEntries(verdicts.map((verdict) => [verdict, of(judged(verdict))])) as Record<K, T>;
    // Only an entity that differs can lose a field, and only one that is extra can be archived.
    const absentFields: KindField[] = [];
    for (const { kind } of judged('different')) {
      absentFields.push(...(await findAbsentFields(query, job, kind, countStored(kind))));
    }
    return {
      kinds,
      counts: each([...DRIFTS, 'matching', 'newer'], (some) => sum(some, 'count')),
      ...each<Drift, EntityKey[]>(DRIFTS, list),
      tied: sum([...judged('missing'), ...judged('different')], 'outranking'),
      overATenth: judged('extra').flatMap(({ kind, count }) => (10 * count > countStored(kind) ? kind : [])),
      absentTenants: judged('extra').length > 0 && !tenantId ? await findAbsentTenants(query, job, kinds) : [],
      absentFields,
      absentColumns: judged('different').length > 0 ? await findAbsentColumns(query, job) : undefined,
      differences: judged('different').length > 0 ? await query(DIFFERENCES, [jobId, asOf]) : [],
      spared: sum(judged('spared'), 'count'),
      leftToScim: await countScim(tx, tenantId),
    };
  });
}

/** Looks at the next stored entities of a kind. It gives those that the dump lacks, and the id to go on after. */
export async function findAbsent(
  db: Queryable,
  { jobId, asOf, tenantId }: ReconcileJob,
  kind: Kind,
  after: string,
): Promise<{ absent: { id: string; isLive: boolean }[]; next: string | null }> {
  const text = `
    with scanned as (
      select id, version, content is not null as is_live,
             ($5::text is null or content ->> 'tenantId' = $5) and privsync.is_scim(content) is not true as is_compared
      from privsync.entities
      where kind = $3 and id > $4 order by id limit ${WINDOW})
    select (select max(id) from scanned having count(*) = ${WINDOW}) as next,
           (select coalesce(json_agg(json_build_object('id', id, 'isLive', is_live)), '[]') from scanned
            where is_compared and left(version, ${TIMESTAMP_LENGTH}) <= $2
              and not coalesce(
                (select bool_or(is_live) from privsync.dump_rows where job_id = $1 and kind = $3 and id = scanned.id),
                exists (select from privsync.ignored_ids where job_id = $1 and id = scanned.id))) as absent`;
  return (await db.query({ text, timeoutMs: SLOW_MS }, [jobId, asOf, kind, after, tenantId]))[0] as never;
}

/** Those of the changes whose entities are not live in the store. */
export async function withoutLive(db: Queryable, changes: Change[]): Promise<Change[]> {
  const text = `
    select kind, id from privsync.entities
    where (kind, id) in (select * from unnest($1::text[], $2::text[])) and content is not null`;
  const rows = await db.query<EntityKey>({ text, timeoutMs: SLOW_MS }, columns(changes, 'kind', 'id'));
  const live = new Set(rows.map(formatKey));
  return changes.filter((change) => !live.has(formatKey(change)));
}

/**
 * A dump has no say over what SCIM made, and cannot bring its mark. A line with the mark, as an old export has, counts
 * only for an entity that a message has since taken over, so that it never revives a leaver.
 */
export async function withoutScim(db: Queryable, changes: Change[]): Promise<Change[]> {
  const text = `
    select kind, id, privsync.is_scim(content) as "isScim" from privsync.entities
    where (kind, id) in (select * from unnest($1::text[], $2::text[])) and content is not null`;
  if (!changes.some(({ content }) => isScim(content)) && !(await holdsScim(db))) return changes;
  const rows = await db.query<EntityKey & { isScim: boolean }>(
    { text, timeoutMs: SLOW_MS },
    columns(changes, 'kind', 'id'),
  );
  const isStoredScim = new Map(rows.map((row) => [formatKey(row), row.isScim]));
  return changes.flatMap((change) => {
    if (isStoredScim.get(formatKey(change)) ?? isScim(change.content)) return [];
    const { scim, ...content } = (change.content ?? {}) as Content<'user'>;
    return scim ? { ...change, content } : change;
  });
}
