import { isScim } from '../../model/content';
import type { EntityKey } from '../../model/entities';
import type { ScimMark } from '../../model/scim';
import { columns } from '../database/columns';
import { type Queryable, SLOW_MS } from '../database/database';
import type { Written } from '../write/write-changes';

/*
 * The mark in an entity's content says that a provider made it. A newer message or a deletion replaces that content,
 * so the provider's tenant is then kept in `privsync.scim_origins`, and the provider can still take access away.
 */

const RECORD = `
  insert into privsync.scim_origins (kind, id, tenant_id, provisioned_at, external_id)
  select * from unnest($1::text[], $2::text[], $3::text[], $4::text[], $5::text[]) on conflict do nothing`;

const ERASE = `
  update privsync.scim_origins set external_id = null
  where (kind, id) in (select * from unnest($1::text[], $2::text[])) and external_id is not null`;

type Origin = EntityKey & { tenantId: string; provisionedAt: string; externalId: string | null };

/** An origin is recorded when content with SCIM's mark loses to content without it, whichever of the two came first. */
function originsOf({ change, before, outcome }: Written): Origin[] {
  const [winner, loser] = outcome === 'stale' ? [before, change.content] : [change.content, before];
  if (!isScim(loser) || isScim(winner)) return [];
  const { scim, tenantId } = loser as { scim: ScimMark; tenantId: string };
  const externalId = (winner && scim.externalId) ?? null;
  return [{ kind: change.kind, id: change.id, tenantId, provisionedAt: scim.provisionedAt, externalId }];
}

/** Runs in the transaction that wrote the entities. */
export async function recordOrigins(tx: Queryable, written: readonly Written[]): Promise<void> {
  const origins = written.flatMap(originsOf);
  if (origins.length > 0) {
    const values = columns(origins, 'kind', 'id', 'tenantId', 'provisionedAt', 'externalId');
    await tx.query({ text: RECORD, timeoutMs: SLOW_MS }, values);
  }
  const archived = written.flatMap(({ change, before, outcome }) => (outcome === 'archived' && before ? change : []));
  if (archived.length > 0) await tx.query({ text: ERASE, timeoutMs: SLOW_MS }, columns(archived, 'kind', 'id'));
}

/** The roles among these that the tenant's provider made, even if they have since been taken over or deleted. */
export async function findGroupIds(db: Queryable, tenantId: string, roleIds: string[]): Promise<string[]> {
  const text = `
    select id from privsync.entities where kind = 'role' and id = any ($2) and privsync.scim_tenant(content) = $1
    union
    select id from privsync.scim_origins where kind = 'role' and id = any ($2) and tenant_id = $1`;
  return (await db.query<{ id: string }>(text, [tenantId, roleIds])).map(({ id }) => id);
}
