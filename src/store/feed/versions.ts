import type { VersionsById } from '../../feed/dependencies';
import type { UserToExamine } from '../../feed/examine';
import type { FeedLimits } from '../../feed/limits';
import type { EntityVersion } from '../../feed/versions';
import type { EntityKey } from '../../model/entities';
import { groupBy } from '../../model/order';
import type { Instant } from '../../model/timestamp';
import { columns } from '../database/columns';
import { type Queryable, SLOW_MS } from '../database/database';
import { asInstant } from './rounds';

// Each entity's state at the end of the round `after`, and its states in the rounds since. A write that no round has
// taken in is left out. An entity with no state at all gets a tombstone. The name of a role or a server decides nothing.
const VERSIONS = `
  select kind, id, tenant_id as "tenantId", content is not null as "isLive", write,
         case when newer_bytes < $4 then (case kind when 'permission' then content else content - 'name' end)::text end
         as content,
         case when newer_bytes < $4 and kind = 'user' then jsonb_path_query_array(content, 'strict $.**.accountId') end
         as "accountIds"
  from (
    select *, sum(pg_column_size(content)) over (order by number range between unbounded preceding and 1 preceding)
              as bytes_before
    from unnest($1::text[], $2::text[], $3::timestamptz[]) with ordinality as asked (kind, id, after, number)
    left join lateral (
      select history.in_force_at, history.tenant_id, content,
             coalesce(sum(pg_column_size(content)) over (
               order by history.in_force_at desc rows between unbounded preceding and 1 preceding), 0) as newer_bytes,
             case when round > after then json_build_object(
               'id', history.write_id, 'round', ${asInstant('round')}, 'time', ${asInstant('queued.in_force_at')},
               'serverStartedAt', server_started_at, 'xid', xid::text::bigint,
               'nextXid', pg_snapshot_xmax(snapshot)::text::bigint,
               'openXids', array(select pg_snapshot_xip(snapshot)::text::bigint)) end as write
      from privsync.history
      left join lateral (select * from privsync.feed_queue where write_id = history.write_id limit 1) as queued on true
      where history.kind = asked.kind and id = asked.id and (queued.write_id is null or round is not null)
        and history.in_force_at >= coalesce((
          select in_force_at from privsync.history as told
          where kind = asked.kind and id = asked.id
            and (select coalesce(round > after, true) from privsync.feed_queue where write_id = told.write_id limit 1)
                is not true
          order by in_force_at desc limit 1), '-infinity')) as version on true) as found
  where $5::int is null or coalesce(bytes_before, 0) < $5
  order by number, in_force_at`;

function readVersions(
  tx: Queryable,
  asked: (EntityKey & { after: Instant })[],
  bytesPerEntity: number,
  bytesInAll?: number,
): Promise<EntityVersion[]> {
  if (asked.length === 0) return Promise.resolve([]);
  const values = [...columns(asked, 'kind', 'id', 'after'), bytesPerEntity, bytesInAll];
  return tx.query({ text: VERSIONS, timeoutMs: SLOW_MS }, values);
}

// With `=`, the planner could choose to search the whole feed from its end.
const TOLD_THROUGH = `
  select id, ${asInstant(`greatest($2, (
    select round from privsync.events where user_id between asked.id and asked.id
    order by user_id desc, position desc limit 1))`)} as after
  from unnest($1::text[]) as asked (id)`;

/** The round up to which each user has had their events. Examining one who then got none again changes nothing. */
export function readToldThrough(
  tx: Queryable,
  userIds: string[],
  everyone: Instant,
): Promise<Omit<UserToExamine, 'versions'>[]> {
  return tx.query(TOLD_THROUGH, [userIds, everyone]);
}

/** The first of these users, as many as a turn may read. */
export async function readUsersToExamine(
  tx: Queryable,
  users: Omit<UserToExamine, 'versions'>[],
  { bytesPerEntity, bytesPerTurn }: FeedLimits,
): Promise<UserToExamine[]> {
  const asked = users.map((user) => ({ ...user, kind: 'user' as const }));
  const byId = groupBy(await readVersions(tx, asked, bytesPerEntity, bytesPerTurn), ({ id }) => id);
  return users.slice(0, byId.size).map((user) => ({ ...user, versions: byId.get(user.id) as EntityVersion[] }));
}

const WRITTEN_CATALOG = `
  select distinct kind, unnest(ids) as id from privsync.feed_queue
  where coalesce(round, 'infinity') > $1 and kind not in ('user', 'account')`;

/** The versions from `after` on, of each permission, role and server that was written later than the round `since`. */
export async function readWrittenCatalog(
  tx: Queryable,
  { since, after }: { since: Instant; after: Instant },
  { bytesPerEntity }: FeedLimits,
): Promise<EntityVersion[]> {
  const keys = await tx.query<EntityKey>({ text: WRITTEN_CATALOG, timeoutMs: SLOW_MS }, [since]);
  return readVersions(
    tx,
    keys.map((key) => ({ ...key, after })),
    bytesPerEntity,
  );
}

// Any parent that an account ever had counts. `union` ends a cycle, and the recursion stops at the limit.
const ACCOUNTS = `
  with recursive changed (id) as (
    select unnest(ids) from privsync.feed_queue where kind = 'account' and effect = 'loss' and tenant_id = any ($2)
    union
    select holder_id from changed, lateral (
      select holder_id from privsync.refs
      where target_kind = 'account' and target_id = changed.id and holder_kind = 'account' offset 0) as child),
  chain (id) as (
    (select unnest($1::text[]) collate "C" union all select id from changed)
    union
    select parent.id from chain, lateral (
      select distinct content ->> 'parentAccountId' as id from privsync.history
      where kind = 'account' and id = chain.id) as parent
    where parent.id is not null)
  select 'account' as kind, id from chain limit $3`;

/** The accounts that these users have roles on, those at or below a queued loss in their tenants, and all above both. */
export async function readAccountVersions(
  tx: Queryable,
  users: readonly UserToExamine[],
  after: Instant,
  { accountsPerTenant, bytesPerEntity }: FeedLimits,
): Promise<VersionsById | 'too many'> {
  const versions = users.flatMap((user) => user.versions);
  const held = new Set(versions.flatMap(({ accountIds }) => accountIds ?? []));
  if (held.size === 0) return new Map();
  const tenantIds = new Set(['', ...versions.map(({ tenantId }) => tenantId ?? '')]);
  const values = [[...held], [...tenantIds], accountsPerTenant + 1];
  const keys = await tx.query<EntityKey>({ text: ACCOUNTS, timeoutMs: SLOW_MS }, values);
  if (keys.length > accountsPerTenant) return 'too many';
  const asked = keys.map((key) => ({ ...key, after }));
  return groupBy(await readVersions(tx, asked, bytesPerEntity), ({ id }) => id);
}
