import { type Queryable, SLOW_MS } from '../database/database';

/** Users of one tenant to whom the provider gave one `externalId`, so that a look-up by it cannot tell them apart. */
export interface SharedExternalId {
  tenantId: string;
  externalId: string;
  /** The first ten. */
  userIds: string[];
}

const SHARED = `
  select tenant_id as "tenantId", external_id as "externalId", (array_agg(id order by id))[1:10] as "userIds"
  from (select content ->> 'tenantId' collate "C", content #>> '{scim,externalId}' collate "C", id
        from privsync.entities where kind = 'user' and privsync.scim_tenant(content) is not null
        union all
        select tenant_id, external_id, id from privsync.scim_taken_over where kind = 'user'
       ) as users (tenant_id, external_id, id)
  where external_id <> '' group by 1, 2 having count(*) > 1 order by 1, 2 limit 100`;

/**
 * Lists the first hundred, among the users who are not archived. It reads every SCIM user, since the index on
 * externalIds can be searched but not listed.
 */
export function listSharedExternalIds(db: Queryable): Promise<SharedExternalId[]> {
  return db.query({ text: SHARED, timeoutMs: SLOW_MS });
}
