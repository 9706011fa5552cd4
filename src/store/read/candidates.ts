import { type Content, referencesOf } from '../../model/content';
import { isStorable } from '../../model/text';
import type { Instant } from '../../model/timestamp';
import type { HolderReference } from '../../privileges/holders';
import type { Scope } from '../../privileges/reach';
import { columns } from '../database/columns';
import type { Queryable } from '../database/database';
import { readUsersAt } from '../history/past';
import { scopeReferences } from '../write/write-refs';

/** The users among whom an answer is to be found: those who name one of the references. */
export interface CandidateSearch {
  references: HolderReference[] | 'every tenant';
  tenantId?: string;
  /** Users who are restricted to other targets may be left out. */
  scope?: Scope;
  at?: Instant;
}

/** `content` is null for a user who was examined and ruled out. Their id still shows how far the search has come. */
interface Candidate {
  id: string;
  content: Content<'user'> | null;
}

// The first $8 ids, after $5 and up to $6, of the users who name one of the references (kinds $1, ids $2). At most $7
// are read for each reference. $3 limits them to a tenant, and $4 to those who name it without a restriction.
// Each branch of the `case` is written to match an index of its own.
const FIRST_IDS = `
  select distinct holder_id as id
  from unnest($1::text[], $2::text[]) as named (kind, id), lateral (
    select holder_id from privsync.refs
    where holder_kind = 'user' and holder_id > $5 and ($6::text is null or holder_id <= $6)
      and ($3::text is null or holder_tenant = $3)
      and case when not $4 then target_kind = named.kind and target_id = named.id
               when $3 is null then not is_restricted and target_kind || target_id = named.kind || named.id
               else not is_restricted and holder_tenant || target_kind || target_id = $3 || named.kind || named.id end
    order by holder_id limit $7) as found
  order by holder_id limit $8`;

// Most references have few users, so the planner would expect that of a common role too, and read and sort them all.
export const READ_IN_ORDER = "select set_config('enable_bitmapscan', 'off', true)";

const BY_ID = "select id, content from privsync.entities where kind = 'user' and id = any ($1) order by id";

const EVERYONE = "select id, content from privsync.entities where kind = 'user' and id > $1 order by id limit $2";

/** The past has no index of references, so each user's references are checked here instead. */
function ruleOutOthers(users: Candidate[], references: HolderReference[]): Candidate[] {
  const wanted = new Set(references.map(({ kind, id }) => `${kind}:${id}`));
  const namesOne = (content: Content<'user'>): boolean =>
    wanted.has(`tenant:${content.tenantId ?? ''}`) ||
    referencesOf(content).some(({ kind, id }) => wanted.has(`${kind}:${id}`));
  return users.map(({ id, content }) => ({ id, content: content && namesOne(content) ? content : null }));
}

/** The next `count` candidates by id. Fewer than that are the last. */
export async function readCandidates(
  tx: Queryable,
  { references, tenantId, scope, at }: CandidateSearch,
  after: string,
  count: number,
): Promise<Candidate[]> {
  if (references.length === 0 || !isStorable(tenantId ?? '')) return [];
  if (at) {
    const users = await readUsersAt(tx, at, tenantId, after, count);
    return references === 'every tenant' ? users : ruleOutOthers(users, references);
  }
  if (references === 'every tenant') return tx.query(EVERYONE, [after, count]);

  async function readIds(named: { kind: string; id: string }[], isUnrestricted: boolean): Promise<string[]> {
    async function readUpTo(lastId: string | undefined, forEach: number): Promise<string[]> {
      const values = [...columns(named, 'kind', 'id'), tenantId, isUnrestricted, after, lastId, forEach, count];
      return (await tx.query<{ id: string }>(FIRST_IDS, values)).map(({ id }) => id);
    }
    // A few users of each reference are read first, which gives an id that the page cannot go beyond. The second read
    // stops there, so its cost depends on the references and the page's size, and not on the number of users.
    const sample = await readUpTo(undefined, Math.ceil((2 * count) / named.length) + 1);
    return readUpTo(sample[count - 1], count);
  }

  await tx.query(READ_IN_ORDER);
  // Every holder in the scope is on both lists, so the one that rules out more users is taken. The first is sparse for
  // a rare authority, and the second for a narrow scope.
  const naming = await readIds(references, false);
  const inScope = scope && naming.length === count && (await readIds([...references, ...scopeReferences(scope)], true));
  const isInScopeSparser = inScope && (inScope.length < count || String(inScope.at(-1)) > String(naming.at(-1)));
  return tx.query(BY_ID, [isInScopeSparser ? inScope : naming]);
}
