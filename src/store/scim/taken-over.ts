import type { Content } from '../../model/content';
import type { ScimMark } from '../../model/scim';
import { type Stored, toTakenOver } from '../../scim/resources';
import type { ResourceType } from '../../scim/schema';
import type { Condition } from '../../scim/search';
import { type Queryable, SLOW_MS } from '../database/database';

export interface Range {
  offset: number;
  limit: number;
}

export interface Matches {
  total: number;
  page: Stored[];
}

// The planner drops each condition that is null, and answers the others from an index.
const MATCHING = `
  with matching as (
    select id, version, content, provisioned_at,
           json_build_object('provisionedAt', provisioned_at, 'externalId', external_id) as mark
    from privsync.scim_taken_over
    where tenant_id = $1 and kind = $2 and ($5::text[] is null or id = any ($5))
      and ($6::text is null or external_id = $6)
      and ($7::text is null or privsync.field_equals(content, 'username', $7))
      and ($8::text is null or privsync.field_equals(content, 'name', $8))
      and ($9::text is null or privsync.field_equals(content, 'email', $9)))
  select (select count(*)::int from matching) as total,
         (select coalesce(json_agg(listed), '[]') from (
            select * from matching order by provisioned_at, id offset $3 limit $4) as listed) as page`;

/** A page of what messages took over from the tenant's provider. A null `ids` means any. */
export async function findTakenOver(
  db: Queryable,
  tenantId: string,
  type: ResourceType,
  { ids, conditions }: { ids: string[] | null; conditions: Condition[] },
  { offset, limit }: Range,
): Promise<Matches> {
  const wanted = new Map(conditions.map(({ attribute, value }) => [attribute, value]));
  // A message gives each attribute one value, so two values cannot both match. An email's type is not compared, since a
  // message gives none.
  if (conditions.some(({ attribute, value }) => wanted.get(attribute) !== value)) return { total: 0, page: [] };
  const values = (['externalId', 'userName', 'displayName', 'emails'] as const).map((name) => wanted.get(name));
  type Row = { total: number; page: (Stored<Content<'user'>> & { mark: ScimMark })[] };
  const statement = { text: MATCHING, timeoutMs: SLOW_MS };
  const [{ total, page }] = (await db.query(statement, [tenantId, type.kind, offset, limit, ids, ...values])) as [Row];
  return { total, page: page.map((row) => toTakenOver(type, row, row.mark)) };
}
