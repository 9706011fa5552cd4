import { type Content, referencesOf, toEntity } from '../../model/content';
import type { Entities, Kind } from '../../model/entities';
import { isStorable } from '../../model/text';
import type { Instant } from '../../model/timestamp';
import type { ServerAndAccount, Subject } from '../../privileges/access';
import { type Catalog, type CatalogKind, type Entries, liveEntities } from '../../privileges/catalog';
import { type Queryable, SLOW_MS } from '../database/database';

/** `content` is null for a tombstone. */
type Row<K extends Kind> = { id: string; content: Content<K> | null };

/**
 * The SQL for an entity's record at a time. It is one lookup, however long the history is.
 *
 * The `case` is for a record whose `in_force_at` is in the future, because the database's clock was ahead at the write.
 * Until the entity's next write corrects it, it counts from its source's timestamp or, if that is in the future too,
 * from the record before it. PostgreSQL evaluates the `when` once for a statement, and it is nearly always false.
 */
const recordAt = (kind: string, id: string, at: string): string => `
  select id, tenant_id, content from privsync.history
  where kind = ${kind} and id = ${id} and in_force_at <= case
    when (select max(in_force_at) from privsync.history where has_earlier) > statement_timestamp() then coalesce((
      select max(in_force_at) from privsync.history
      where kind = ${kind} and id = ${id} and in_force_at >= ${at}
      having min(in_force_at) > statement_timestamp() and bool_and(has_earlier)
         and bool_or(dated::timestamptz not between ${at} and statement_timestamp())), ${at})
    else ${at} end
  order by in_force_at desc limit 1`;

// An entity keeps its row even when it is archived, so today's table has the id of every entity of the past.
const ALL_OF_KIND = `
  select state.id, state.content
  from privsync.entities as entity, lateral (${recordAt('$1', 'entity.id', '$2')}) as state
  where entity.kind = $1`;

const PARENT_ID = "coalesce(found.content ->> 'parentRoleId', found.content ->> 'parentAccountId')";

// `union` ends a cycle, since a repeated row is dropped.
const WITH_ANCESTORS = `
  with recursive found (id, content) as (
    select state.id, state.content
    from unnest($3::text[]) as wanted (id), lateral (${recordAt('$1', 'wanted.id', '$2')}) as state
    union
    select state.id, state.content from found, lateral (${recordAt('$1', PARENT_ID, '$2')}) as state)
  select id, content from found`;

const NEXT_USERS = `
  select id, (select content from (${recordAt("'user'", 'entity.id', '$1')}) as state
              where $2::text is null or tenant_id = $2) as content
  from privsync.entities as entity where kind = 'user' and id > $3 order by id limit $4`;

const SERVERS_EVER_OF_TENANT = `
  select distinct id from privsync.history where kind = 'server' and coalesce(tenant_id, '') = $1`;

const ARCHIVED_SINCE = `
  select id from unnest($2::text[]) as wanted (id)
  where (select true from privsync.history
         where kind = 'user' and id = wanted.id and in_force_at > $1 and content is null limit 1)`;

export function toEntries<K extends Kind>(kind: K, rows: Row<K>[]): Entries<Entities[K]> {
  return new Map(rows.map(({ id, content }) => [id, content && toEntity(kind, id, content)]));
}

async function readAllAt<K extends CatalogKind>(tx: Queryable, at: Instant, kind: K): Promise<Entries<Entities[K]>> {
  return toEntries(kind, await tx.query<Row<K>>({ text: ALL_OF_KIND, timeoutMs: SLOW_MS }, [kind, at]));
}

/** These entities as they were. Roles and accounts come with the ancestors that they had. */
export async function readEntitiesAt<K extends Kind>(
  tx: Queryable,
  at: Instant,
  kind: K,
  ids: readonly string[],
): Promise<Entries<Entities[K]>> {
  const wanted = [...new Set(ids)].filter(isStorable);
  return toEntries(kind, wanted.length > 0 ? await tx.query<Row<K>>(WITH_ANCESTORS, [kind, at, wanted]) : []);
}

export async function readCatalogAt(tx: Queryable, at: Instant): Promise<Catalog> {
  return {
    permission: await readAllAt(tx, at, 'permission'),
    role: await readAllAt(tx, at, 'role'),
    server: await readAllAt(tx, at, 'server'),
  };
}

/** The users after this id. One who was not yet received, was archived or was of another tenant has no content. */
export function readUsersAt(
  tx: Queryable,
  at: Instant,
  tenantId: string | undefined,
  after: string,
  count: number,
): Promise<Row<'user'>[]> {
  return tx.query(NEXT_USERS, [at, tenantId, after, count]);
}

/** Those of these users who were archived after that time. */
export async function readArchivedSince(tx: Queryable, at: Instant, ids: string[]): Promise<Set<string>> {
  return new Set((await tx.query<{ id: string }>(ARCHIVED_SINCE, [at, ids])).map(({ id }) => id));
}

function idsNamedBy(holders: Content[], wanted: Kind): string[] {
  return holders.flatMap(referencesOf).flatMap(({ kind, id }) => (kind === wanted ? id : []));
}

/** A user as they were, with only that part of the catalog which their answers depend on. */
export async function readSubjectAt(
  tx: Queryable,
  at: Instant,
  userId: string,
  { serverId, accountId, ownAccounts }: ServerAndAccount & { ownAccounts?: boolean },
): Promise<Subject | undefined> {
  const user = (await readEntitiesAt(tx, at, 'user', [userId])).get(userId);
  if (user === undefined) return undefined;
  const ofTenant = user ? await tx.query<{ id: string }>(SERVERS_EVER_OF_TENANT, [user.tenantId ?? '']) : [];
  const server = await readEntitiesAt(tx, at, 'server', ofTenant.map(({ id }) => id).concat(serverId ?? []));
  const holders = user ? [user, ...liveEntities(server)] : [];
  const role = await readEntitiesAt(tx, at, 'role', idsNamedBy(holders, 'role'));
  const permissionIds = idsNamedBy([...holders, ...liveEntities(role)], 'permission');
  const permission = await readEntitiesAt(tx, at, 'permission', permissionIds);
  const own = ownAccounts && user ? idsNamedBy([user], 'account') : [];
  const accounts = await readEntitiesAt(tx, at, 'account', own.concat(accountId ?? []));
  return { userId, user, instant: at, catalog: { permission, role, server }, accounts };
}
