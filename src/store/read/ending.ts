import { createPacer } from '../../async/pace';
import type { User } from '../../model/entities';
import { PrivsyncError } from '../../model/errors';
import { groupBy, sortedGroups } from '../../model/order';
import { isStorable } from '../../model/text';
import type { Instant } from '../../model/timestamp';
import { periodsOf } from '../../model/validity';
import { derived } from '../../privileges/catalog';
import { type Database, inTransaction } from '../database/database';
import { parseInstant, readClock, TIME_FORMS } from '../history/instant';
import { READ_IN_ORDER } from './candidates';
import { closePage, invalidCursor, openPage, type Page, type PageRequest } from './page';
import { readLiveUsers } from './users';

/** The end of one of a user's grants or, if it names no role or permission, of all their access. */
export interface Ending {
  userId: string;
  tenantId: string | null;
  validUntil: Instant;
  roleId?: string;
  permissionId?: string;
}

interface EndingOptions extends PageRequest {
  before: string;
  tenantId?: string;
}

// The ends after $1 and up to $2, starting at the cursor (time $3, user $4). $5 limits them to a tenant.
// Each branch of the `case` is written to match an index of its own.
const ENDS = `
  select target_id as "validUntil", holder_id as "userId" from privsync.refs
  where target_kind = 'until' and holder_kind = 'user' and target_id > $1 and target_id <= $2
    and case when $5::text is null then (target_id, holder_kind, holder_id) >= ($3, 'user', $4)
             else holder_tenant = $5 and (target_id, holder_id) >= ($3, $4) end
  order by target_id, holder_id limit $6`;

/** Line breaks separate the parts. Only the user's id can hold one, so it comes last. */
const keyOf = ({ validUntil, userId, roleId = '', permissionId = '' }: Ending): string =>
  `${validUntil}\n${JSON.stringify([roleId, permissionId])}\n${userId}`;

function readKey(key: string): [validUntil: string, userId: string] {
  const [validUntil = '', , ...userId] = key.split('\n');
  if (key && parseInstant(validUntil) !== validUntil) throw invalidCursor();
  return [validUntil, userId.join('\n')];
}

/** A user's ends by time. A role that ends on several accounts or restrictions at once is listed once. */
function endsOf(user: User): Map<Instant, Ending[]> {
  const { id: userId, tenantId } = user;
  const all = periodsOf(user).flatMap(({ validUntil, roleId, permissionId }): Ending | [] =>
    validUntil ? { userId, tenantId, validUntil, roleId, permissionId } : [],
  );
  const distinct = sortedGroups(all, keyOf).map(([first]) => first);
  return groupBy(distinct, ({ validUntil }) => validUntil);
}

/** One page of the users and grants that end after now and no later than `before`, soonest first. */
export async function listEnding(db: Database, options: EndingOptions): Promise<Page<Ending>> {
  const { tenantId } = options;
  const before = parseInstant(options.before);
  if (!before) throw new PrivsyncError('INVALID_REQUEST', `\`before\` must be ${TIME_FORMS}.`);
  const { after, limit } = openPage(options);
  const [lastEnd, lastUserId] = readKey(after);
  if (!isStorable(tenantId ?? '')) return { items: [], nextCursor: null };

  return inTransaction(db, 'snapshot', async (tx) => {
    const now = await readClock(tx);
    await tx.query(READ_IN_ORDER);
    // Two extra rows are read: the first may have been listed already, and the last shows if there is a next page.
    const values = [now, before, lastEnd, lastUserId, tenantId, limit + 2];
    const rows = await tx.query<Pick<Ending, 'validUntil' | 'userId'>>(ENDS, values);
    const users = await readLiveUsers(tx, [...new Set(rows.map(({ userId }) => userId))]);
    const pace = createPacer();
    const endsOfEach = derived(endsOf);
    const items: Ending[] = [];
    for (const { validUntil, userId } of rows) {
      if (items.length > limit) break;
      const user = users.get(userId);
      const isResumed = validUntil === lastEnd && userId === lastUserId;
      for (const end of (user && endsOfEach(user).get(validUntil)) ?? []) {
        if (!isResumed || keyOf(end) > after) items.push(end);
      }
      await pace();
    }
    return closePage(items, limit, keyOf);
  });
}
