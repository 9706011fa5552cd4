import { createPacer } from '../async/pace';
import { type Impact, impactOn, narrowToWrite, type UserImpact } from '../feed/impact';
import { FEED_LIMITS } from '../feed/limits';
import { decidesAccess, toEntity } from '../model/content';
import type { Role } from '../model/entities';
import { withRolesBelow } from '../privileges/ancestry';
import { type Catalog, withEntries } from '../privileges/catalog';
import type { Context } from '../privileges/context';
import { memberReferences } from '../privileges/holders';
import { accountIdsOf } from '../privileges/in-accounts';
import type { Queryable } from '../store/database/database';
import { readClock } from '../store/history/instant';
import { readCandidates } from '../store/read/candidates';
import { readAccountChains } from '../store/read/directory';

/** `users` bounds how long a connection is held, and `workPerUser` how long the event loop is. */
const IMPACT_LIMITS = { users: 200_000, workPerUser: FEED_LIMITS.workPerUser };
const USERS_AT_ONCE = 2000;
const SAMPLE_SIZE = 20;

/** The role as it would be stored, or the one that would be deleted. */
interface Proposed {
  role: Role;
  isDelete: boolean;
}

/** What storing a role would do to the users whom the context sees. It reads one snapshot, and takes no lock. */
export async function readImpact(
  tx: Queryable,
  stored: Catalog,
  { role, isDelete }: Proposed,
  context: Context,
  limits = IMPACT_LIMITS,
): Promise<Impact> {
  const written = withEntries(stored, [{ kind: 'role', id: role.id, entity: isDelete ? null : role }]);
  const family = withRolesBelow(stored.role, [role]);
  const [catalog, proposed] = narrowToWrite(stored, written, role.id, family);
  const tenantId = context.tenantId ?? undefined;
  const search = { references: memberReferences(stored, family, tenantId), tenantId };
  const instant = await readClock(tx);
  const pace = createPacer();
  const counts = { usersGaining: 0, usersLosing: 0 };
  const [gained, lost] = [new Set<string>(), new Set<string>()];
  const samples: Record<'losing' | 'others', Impact['sample']> = { losing: [], others: [] };
  let isComplete = true;

  for (let after: string | undefined = '', left = limits.users; after !== undefined; left -= USERS_AT_ONCE) {
    const candidates = await readCandidates(tx, search, after, USERS_AT_ONCE);
    const examined = candidates.slice(0, Math.max(0, left));
    if (examined.length < candidates.length) isComplete = false;
    after = examined[USERS_AT_ONCE - 1]?.id;
    const users = examined.flatMap(({ id, content }) => (content ? toEntity('user', id, content) : []));
    const accounts = await readAccountChains(tx, users.flatMap(accountIdsOf));
    // Most users have the same grants as many others, and so the same impact.
    const byGrants = new Map<string, UserImpact | undefined>();

    for (const user of users) {
      const userId = user.id;
      const grants = JSON.stringify(Object.entries(user).filter(([field]) => field !== 'id' && decidesAccess(field)));
      if (!byGrants.has(grants)) {
        const found = impactOn({ userId, user, instant, catalog, accounts }, proposed, limits.workPerUser);
        for (const authority of found?.gained ?? []) gained.add(authority);
        for (const authority of found?.lost ?? []) lost.add(authority);
        byGrants.set(grants, found);
        await pace();
      }
      const impact = byGrants.get(grants);
      if (!impact) isComplete = false;
      const [isGaining, isLosing] = [Boolean(impact?.gained.size), Boolean(impact?.lost.size)];
      counts.usersGaining += Number(isGaining);
      counts.usersLosing += Number(isLosing);
      const sample = isLosing ? samples.losing : samples.others;
      if ((isGaining || isLosing) && sample.length < SAMPLE_SIZE)
        sample.push({ userId, tenantId: user.tenantId, isGaining, isLosing });
    }
  }
  const sample = [...samples.losing, ...samples.others].slice(0, SAMPLE_SIZE);
  return { ...counts, gained: [...gained].sort(), lost: [...lost].sort(), sample, isComplete };
}
