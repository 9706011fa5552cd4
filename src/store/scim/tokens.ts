import { hash, randomBytes, randomUUID } from 'node:crypto';
import { isStorable } from '../../model/text';
import { asIsoText } from '../database/clock';
import { ON_STANDBY } from '../database/connections';
import { type Database, inTransaction, type Queryable, SLOW_MS } from '../database/database';
import { closePage, openPage, type Page, type PageRequest } from '../read/page';

/** By this prefix, a scanner for secrets and the rest of the API can recognise a SCIM token. */
export const SCIM_TOKEN_PREFIX = 'privsync_scim_';

interface Refusal {
  at: string;
  method: string;
  /** The path below /scim/v2, such as `/Users/ID`. */
  resource: string;
  status: number;
  scimType?: string;
  /** What the provider was told. */
  reason: string;
}

export interface ScimToken {
  id: string;
  tenantId: string;
  leaversLoseGroups: boolean;
  createdAt: string;
  lastUsedAt: string | null;
  lastRefusal: Refusal | null;
}

/** A token with the number of users and groups that it reaches. All tokens of a tenant reach the same ones. */
export type ListedScimToken = ScimToken & { users: number; groups: number };

type TokenRights = Pick<ScimToken, 'tenantId' | 'leaversLoseGroups'>;
type FoundToken = TokenRights & { id: string; isUseRecorded: boolean | null };

const RIGHTS = 'id, tenant_id as "tenantId", leavers_lose_groups as "leaversLoseGroups"';
const COLUMNS = `
  ${RIGHTS}, ${asIsoText('created_at')} as "createdAt", ${asIsoText('last_used_at')} as "lastUsedAt",
  last_refusal as "lastRefusal"`;

const LIST = `
  with tokens as (
    select ${COLUMNS} from privsync.scim_tokens
    where id > $1 and ($2::text is null or tenant_id = $2) order by id limit $3),
  counts as materialized (
    select tenant, counted,
           (select count(*) from privsync.entities
            where privsync.scim_tenant(content) collate "C" = tenant and privsync.scim_tenant(content) is not null
              and kind = counted)
           + (select count(*) from privsync.scim_taken_over where tenant_id = tenant and kind = counted) as count
    from (select distinct "tenantId" from tokens) as tenants (tenant), unnest('{user,role}'::text[]) as counted)
  select tokens.*, (select count::int from counts where tenant = "tenantId" and counted = 'user') as users,
         (select count::int from counts where tenant = "tenantId" and counted = 'role') as groups
  from tokens order by id`;

const digestOf = (token: string): Buffer => hash('sha256', token, 'buffer');

export async function createToken(
  db: Queryable,
  { tenantId, leaversLoseGroups }: TokenRights,
): Promise<ScimToken & { token: string }> {
  const token = SCIM_TOKEN_PREFIX + randomBytes(32).toString('base64url');
  const text = `
    insert into privsync.scim_tokens (id, tenant_id, leavers_lose_groups, digest) values ($1, $2, $3, $4)
    returning ${COLUMNS}`;
  const [created] = await db.write<ScimToken>(text, [randomUUID(), tenantId, leaversLoseGroups, digestOf(token)]);
  return { ...(created as ScimToken), token };
}

/** A null `tenantId` means those of every tenant. */
export async function listTokens(
  db: Database,
  tenantId: string | null,
  page: PageRequest,
): Promise<Page<ListedScimToken>> {
  const { after, limit } = openPage(page);
  const tokens = await inTransaction(db, 'snapshot', (tx) =>
    tx.query<ListedScimToken>({ text: LIST, timeoutMs: SLOW_MS }, [after, tenantId, limit + 1]),
  );
  return closePage(tokens, limit, ({ id }) => id);
}

/** Gives whether there was such a token. A null `tenantId` means that of any tenant. */
export async function revokeToken(db: Queryable, tenantId: string | null, id: string): Promise<boolean> {
  const text = 'delete from privsync.scim_tokens where id = $1 and ($2::text is null or tenant_id = $2) returning id';
  return isStorable(id) && (await db.write(text, [id, tenantId])).length > 0;
}

// A use is recorded at most once a second, so that a burst of requests does not take turns for the token's row.
const FIND = `
  select ${ON_STANDBY}, ${RIGHTS}, last_used_at between now() - interval '1 s' and now() as "isUseRecorded"
  from privsync.scim_tokens where digest = $1`;

/** Nothing is cached, so a token that is revoked fails from its next request. */
export async function findToken(db: Queryable, token: string): Promise<FoundToken | undefined> {
  return (await db.query<FoundToken>({ name: 'privsync-scim-token-2', text: FIND }, [digestOf(token)]))[0];
}

export async function recordUse(db: Queryable, id: string): Promise<void> {
  const text = `
    update privsync.scim_tokens set last_used_at = now()
    where id = (select id from privsync.scim_tokens where id = $1 for update skip locked)`;
  await db.write(text, [id]);
}

export async function recordRefusal(db: Queryable, id: string, refusal: Omit<Refusal, 'at'>): Promise<void> {
  const text = `
    update privsync.scim_tokens set last_refusal = ($2::jsonb || jsonb_build_object('at', ${asIsoText('now()')}))::json
    where id = $1`;
  await db.write(text, [id, JSON.stringify(refusal)]);
}
