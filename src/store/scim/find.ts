import { isScim } from '../../model/content';
import { compareText } from '../../model/order';
import { isStorable } from '../../model/text';
import { roleIdsOf } from '../../scim/memberships';
import type { Stored } from '../../scim/resources';
import { type ResourceType, USER } from '../../scim/schema';
import type { Condition } from '../../scim/search';
import type { UserContent } from '../../scim/users';
import { columns } from '../database/columns';
import { type Queryable, SLOW_MS } from '../database/database';
import { findTakenOver, type Matches, type Range } from './taken-over';

export async function holdsScim(db: Queryable): Promise<boolean> {
  const text = `
    select from privsync.entities where privsync.scim_tenant(content) is not null
    order by privsync.scim_tenant(content) collate "C" limit 1`;
  return (await db.query({ text, timeoutMs: SLOW_MS })).length > 0;
}

/** How many users and roles have SCIM's mark, in one tenant or in all. */
export async function countScim(db: Queryable, tenantId?: string): Promise<number> {
  const text = `
    select count(*)::int from privsync.entities
    where privsync.scim_tenant(content) is not null
      and ($1::text is null or privsync.scim_tenant(content) collate "C" = $1)`;
  const [{ count }] = (await db.query({ text, timeoutMs: SLOW_MS }, [tenantId])) as [{ count: number }];
  return count;
}

/** The users that SCIM made with this `externalId`, in any tenant, including those who were taken over. */
export async function userIdsByExternalId(db: Queryable, externalId: string): Promise<string[]> {
  if (!isStorable(externalId)) return [];
  const text = `
    select kind, id from privsync.entities
    where privsync.is_scim(content)
      and privsync.scim_keys(kind, content) @> array[privsync.scim_key(null, 'externalId', $1)]
    union all
    select kind, id from privsync.scim_taken_over where external_id = $1`;
  const rows = await db.query<{ kind: string; id: string }>(text, [externalId]);
  return rows.flatMap(({ kind, id }) => (kind === 'user' ? id : []));
}

/**
 * Keeps the rows that the tenant's provider made, including any that were taken over. Both lists are in order of id.
 */
export async function keepProvisioned<C extends Stored['content']>(
  db: Queryable,
  tenantId: string,
  type: ResourceType,
  rows: Stored<C>[],
): Promise<Stored<C>[]> {
  const ids = rows.flatMap(({ id, content }) => (isScim(content) ? [] : id));
  if (ids.length === 0) return rows;
  const { page } = await findTakenOver(db, tenantId, type, { ids, conditions: [] }, { offset: 0, limit: ids.length });
  const marked = rows.filter(({ content }) => isScim(content));
  return [...marked, ...(page as Stored<C>[])].sort((a, b) => compareText(a.id, b.id));
}

/** The resources with these ids that the tenant's token may see, in order of id. */
export async function findByIds<C extends Stored['content']>(
  db: Queryable,
  tenantId: string,
  type: ResourceType,
  ids: string[],
): Promise<Stored<C>[]> {
  if (ids.length === 0) return [];
  const text = `
    select id, version, content from privsync.entities
    where kind = $1 and id = any ($2) and content ->> 'tenantId' = $3 order by id`;
  const rows = await db.query<Stored<C>>({ text, timeoutMs: SLOW_MS }, [type.kind, ids.filter(isStorable), tenantId]);
  return keepProvisioned(db, tenantId, type, rows);
}

// Lists are in the order of creation, so that what is created while a provider pages through one comes at its end.
const ALL = `
  select (select count(*)::int from privsync.entities
          where privsync.scim_tenant(content) collate "C" = $1 and privsync.scim_tenant(content) is not null
            and kind = $2) as total,
         (select coalesce(json_agg(listed), '[]') from (
            select id, version, content from privsync.entities
            where privsync.scim_tenant(content) collate "C" = $1 and privsync.scim_tenant(content) is not null
              and kind = $2
            order by content #>> '{scim,provisionedAt}' collate "C", id offset $3 limit $4) as listed) as page`;

// The first step has only conditions that an index answers, so that no estimate can turn it into a scan.
const MATCHING = `
  with indexed as materialized (
    select kind, id, version, content from privsync.entities
    where privsync.is_scim(content) and ($8::text[] is null or kind = $2 and id = any ($8))
      and (cardinality($5::text[]) = 0 or privsync.scim_keys(kind, content) @> array(
        select privsync.scim_key($1, attribute, value, type)
        from unnest($5::text[], $6::text[], $7::text[]) as wanted (attribute, value, type)))),
  matching as (select id, version, content from indexed where kind = $2 and content ->> 'tenantId' = $1)
  select (select count(*)::int from matching) as total,
         (select coalesce(json_agg(listed), '[]') from (
            select * from matching
            order by content #>> '{scim,provisionedAt}' collate "C", id offset $3 limit $4) as listed) as page`;

const namesIds = ({ attribute }: Condition): boolean => attribute === 'id' || attribute === 'members';

/** The ids that the conditions on `id` and `members` leave, or null if there are no such conditions. */
async function allowedIds(db: Queryable, tenantId: string, conditions: Condition[]): Promise<string[] | null> {
  let ids: string[] | null = null;
  for (const { attribute, value } of conditions.filter(namesIds)) {
    const [member] = attribute === 'members' ? await findByIds<UserContent>(db, tenantId, USER, [value]) : [];
    const allowed = new Set(attribute === 'id' ? [value] : member && roleIdsOf(member.content));
    ids = (ids ?? [...allowed]).filter((id: string) => allowed.has(id));
  }
  return ids;
}

/** A page of the tenant's resources that meet all the conditions, and their number. Those taken over come last. */
export async function findMatching(
  db: Queryable,
  tenantId: string,
  { type, conditions }: { type: ResourceType; conditions: Condition[] },
  { offset, limit }: Range,
): Promise<Matches> {
  if (!conditions.every(({ value, type = '' }) => isStorable(value) && isStorable(type))) return { total: 0, page: [] };
  const keyed = conditions.filter((condition) => !namesIds(condition));
  const ids = await allowedIds(db, tenantId, conditions);
  const values: unknown[] = [tenantId, type.kind, offset, limit];
  if (conditions.length > 0) values.push(...columns(keyed, 'attribute', 'value', 'type'), ids);
  const text = conditions.length > 0 ? MATCHING : ALL;
  const [marked] = (await db.query({ text, timeoutMs: SLOW_MS }, values)) as [Matches];
  const rest = { offset: Math.max(0, offset - marked.total), limit: limit - marked.page.length };
  const takenOver = await findTakenOver(db, tenantId, type, { ids, conditions: keyed }, rest);
  return { total: marked.total + takenOver.total, page: [...marked.page, ...takenOver.page] };
}

/** A user whom the provider did not make is no member, even if a message gave them the role. */
export async function findMemberIds(db: Queryable, tenantId: string, groupId: string): Promise<string[]> {
  const text = `
    select holder_id as id from privsync.refs
    where target_kind = 'role' and target_id = $2 and holder_kind = 'user' and holder_tenant = $1
      and ((select privsync.is_scim(content) from privsync.entities where kind = 'user' and id = holder_id)
           or (select tenant_id = $1 from privsync.scim_origins where kind = 'user' and id = holder_id))
    order by holder_id`;
  const rows = await db.query<{ id: string }>({ text, timeoutMs: SLOW_MS }, [tenantId, groupId]);
  return rows.map(({ id }) => id);
}
