import { gathered } from '../../async/gathered';
import type { NameField, UserName } from '../../model/person';
import { isStorable } from '../../model/text';
import { columns } from '../database/columns';
import { ON_STANDBY } from '../database/connections';
import type { Queryable, Statement } from '../database/database';

export interface NameMatch {
  userId: string;
  /** The name as it is stored, which may differ in case from the one asked for. */
  name: string;
}

// `offset 0` keeps the other conditions out of the innermost query, which an index answers. Without `coalesce`, the
// planner expects to read many rows to find two, and at that estimate it JIT-compiles the statement for each call.
const lookUp = (field: NameField, sql: { name: string; isIndexed: string; matches: string }): Statement => ({
  name: `privsync-users-by-${field}`,
  text: `
    select ${ON_STANDBY}, (
      select coalesce(json_agg(first_two), '[]') from (
        select id as "userId", ${sql.name} as name
        from (select kind, id, content from privsync.entities where ${sql.isIndexed} offset 0) as candidate
        where coalesce(content ->> 'tenantId' is not distinct from asked.tenant and ${sql.matches}, false)
        limit 2) as first_two) as matches
    from unnest((select $1::text[]), (select $2::text[])) with ordinality as asked (value, tenant, position)
    order by position`,
});

const BY_USERNAME = lookUp('username', {
  name: "content ->> 'username'",
  isIndexed: `kind = 'user' and privsync.mentions(content, 'username')
    and privsync.search_key(content ->> 'username') collate "C" = privsync.search_key(asked.value)`,
  matches: "privsync.field_equals(content, 'username', asked.value)",
});

const BY_EXTERNAL_ID = lookUp('externalId', {
  name: "content #>> '{scim,externalId}'",
  isIndexed: `privsync.is_scim(content)
    and privsync.scim_keys(kind, content) @> array[privsync.scim_key(null, 'externalId', asked.value)]`,
  matches: "kind = 'user'",
});

/** The function gives the live users who have a name, two at most. Calls that come together share a statement. */
export function createNameLookup(db: Queryable): (name: UserName) => Promise<NameMatch[]> {
  const by = (statement: Statement) =>
    gathered((names: UserName[]) =>
      db.query<{ matches: NameMatch[] }>(statement, columns(names, 'value', 'userTenantId')),
    );
  const lookups = { username: by(BY_USERNAME), externalId: by(BY_EXTERNAL_ID) };
  return async (name) =>
    isStorable(name.value) && isStorable(name.userTenantId ?? '') ? (await lookups[name.field](name)).matches : [];
}
