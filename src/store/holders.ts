import { type Content, toEntity } from '../model/content';
import { isStorable } from '../model/text';
import { asHolder, type Holder, type Lead, leadsTo } from '../privileges/holders';
import type { Scope } from '../privileges/reach';
import { columns, type Queryable } from './database';
import type { Directory } from './directory';
import { closePage, MAX_PAGE_SIZE, openPage, type Page, type PageRequest } from './page';

export interface HoldersOptions extends PageRequest {
  tenantId?: string;
  /** Only those who hold the authority in this scope. Without it, holding it on any target is enough. */
  scope?: Scope;
}

/** The first `$5` users after `$4` who name a lead, looking at no more than `perLead` for each. */
const naming = (perLead: string, bound: string): string => `
  select distinct holder_id from unnest($1::text[], $2::text[]) as lead (kind, id), lateral (
    select holder_id from privsync.refs
    where target_kind = lead.kind and target_id = lead.id and holder_kind = 'user' and holder_id > $4 ${bound}
      and ($3::text is null or holder_tenant = $3)
    order by holder_id limit ${perLead}) as found
  order by holder_id limit $5`;

// A small sample from each lead shows where the page must have ended, so that no lead is read far beyond it.
// The cost therefore follows the number of leads and the size of the page, and not the number of users.
const LAST_SAMPLED = `select holder_id as id from (${naming('$6', '')}) as sample order by holder_id offset $5 - 1`;
const CANDIDATES = `
  select id, content from privsync.entities
  where kind = 'user' and id = any (array(${naming('$5', 'and ($6::text is null or holder_id <= $6)')}))
  order by id`;

async function readCandidates(
  tx: Queryable,
  leads: Lead[],
  tenantId: string | undefined,
  after: string,
  count: number,
): Promise<{ id: string; content: Content<'user'> }[]> {
  const values = [...columns(leads, 'kind', 'id'), tenantId, after, count];
  const [last] = await tx.query<{ id: string }>(LAST_SAMPLED, [...values, Math.ceil((2 * count) / leads.length) + 1]);
  return tx.query(CANDIDATES, [...values, last?.id]);
}

/** One page of the users who hold an authority, by id. The index narrows them down, and the rules decide. */
export async function listHolders(
  directory: Directory,
  authority: string,
  options: HoldersOptions,
): Promise<Page<Holder>> {
  const { tenantId, scope } = options;
  const page = openPage(options);
  return directory.snapshot(async (tx, catalog) => {
    const leads = isStorable(tenantId ?? '') ? leadsTo(catalog, authority, tenantId) : [];
    const holders: Holder[] = [];
    let after = page.after;
    let count = page.limit + 1;
    while (leads.length > 0 && holders.length <= page.limit) {
      const candidates = await readCandidates(tx, leads, tenantId, after, count);
      for (const { id, content } of candidates) {
        const holder = asHolder({ userId: id, user: toEntity('user', id, content), catalog }, authority, scope);
        if (holder) holders.push(holder);
        after = id;
      }
      if (candidates.length < count) break;
      count = Math.min(2 * count, 2 * MAX_PAGE_SIZE);
    }
    return closePage(holders, page.limit, ({ userId }) => userId);
  });
}
