import { createPacer } from '../async/pace';
import { listSome, MAX_ID_LENGTH, quote } from '../model/text';
import type { Instant } from '../model/timestamp';
import { statusOf } from '../privileges/access';
import type { Reach } from '../privileges/assignments';
import { type Context, isUserInContext, tenantToList } from '../privileges/context';
import { entitlementsOf } from '../privileges/entitlements';
import { type Database, inTransaction } from '../store/database/database';
import { readClock, readInstant } from '../store/history/instant';
import { type Reviewed, type ReviewOptions, readReviewed } from '../store/read/review';
import { hasUsers } from '../store/read/tenants';
import { toCells, toHeader } from './csv';

interface ReviewRequest extends ReviewOptions {
  /** Adds `FULL_COLUMNS`, and a row for each user who holds nothing. */
  full?: boolean;
}

const COLUMNS = ['userId', 'username', 'email', 'tenantId', 'authority', 'scope', 'account', 'via'];
const FULL_COLUMNS = ['name', 'status', 'validUntil', 'reviewedAt'];

/** Excel holds 32,767 characters in a cell, and spills the rest into the rows below. */
const MAX_SCOPE_LENGTH = 30_000;
const MAX_VIA = 50;
const CHUNK_LENGTH = 65_536;

/** The pairs as the `scope` of a question spells them. A list too long for one cell is split, for a row each. */
function scopesOf(reach: Reach): string[] {
  if (!reach) return ['everywhere'];
  const scopes: string[] = [];
  let scope = '';
  for (const { type, targets } of reach) {
    for (const target of targets) {
      const pair = `${type.replaceAll('=', '\\=')}=${target}`;
      if (scope && scope.length + pair.length > MAX_SCOPE_LENGTH) {
        scopes.push(scope);
        scope = '';
      }
      scope += scope ? `; ${pair}` : pair;
    }
  }
  return [...scopes, scope];
}

/** It yields an empty string between steps of long work, so that the caller can pause. */
function* rowsOf(
  { subject, today }: Reviewed,
  context: Context,
  { authority: only, full }: ReviewRequest,
): Iterable<string> {
  const { user, instant } = subject;
  // A user who has moved is another tenant's now, and so are their names and email.
  const shown = today && isUserInContext(today, context) ? today : undefined;
  const who = toCells(subject.userId, shown?.username, shown?.email, user.tenantId);
  function endOfRow(validUntil?: Instant): string {
    // An absent end sorts last.
    const [end] = [validUntil, user.validUntil].sort();
    return full ? `,${toCells(shown?.name, statusOf(user, instant), end, instant)}\r\n` : '\r\n';
  }

  let holdsNothing = true;
  for (const found of entitlementsOf(subject, only)) {
    if (typeof found === 'number') {
      yield '';
      continue;
    }
    holdsNothing = false;
    const { authority, reach, accountId, via, validUntil } = found;
    const how = listSome(via.slice(0, MAX_VIA), via.length);
    for (const scope of scopesOf(reach))
      yield `${who},${toCells(authority, scope, accountId, how)}${endOfRow(validUntil)}`;
  }
  if (full && holdsNothing && only === undefined) yield `${who},,,,${endOfRow()}`;
}

/** The name of the review's file, and a warning if it is empty because nobody belongs to its tenant. */
export function describeReview(
  db: Database,
  context: Context,
  options: ReviewRequest,
): Promise<{ fileName: string; warning?: string }> {
  const tenantId = tenantToList(options.tenantId, context);
  return inTransaction(db, 'snapshot', async (tx) => {
    const at = options.at === undefined ? undefined : await readInstant(tx, options.at);
    const fileName = options.full
      ? `access-review-${(at ?? (await readClock(tx))).slice(0, 10)}.csv`
      : 'access-review.csv';
    if (!tenantId || (await hasUsers(tx, tenantId, at))) return { fileName };
    const name = quote(tenantId.slice(0, MAX_ID_LENGTH));
    const nobody = at ? `Nobody belonged to the tenant ${name} at ${at}` : `Nobody belongs to the tenant ${name}`;
    return { fileName, warning: `${nobody}, so the review is empty. Check its spelling and case.` };
  });
}

/** The access review as CSV. A request that is refused throws before the first piece. */
export async function* writeReview(db: Database, context: Context, options: ReviewRequest): AsyncIterable<string> {
  const pace = createPacer();
  let chunk = toHeader(...COLUMNS, ...(options.full ? FULL_COLUMNS : []));
  for await (const users of readReviewed(db, { ...options, tenantId: tenantToList(options.tenantId, context) })) {
    for (const reviewed of users) {
      for (const row of rowsOf(reviewed, context, options)) {
        chunk += row;
        await pace();
        if (chunk.length < CHUNK_LENGTH) continue;
        yield chunk;
        chunk = '';
      }
      await pace();
    }
    if (chunk) yield chunk;
    chunk = '';
  }
}
