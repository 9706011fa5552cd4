import { createPacer } from '../../async/pace';
import { toEntity } from '../../model/content';
import type { Instant } from '../../model/timestamp';
import type { Subject } from '../../privileges/access';
import type { Catalog } from '../../privileges/catalog';
import { accountIdsOf } from '../../privileges/in-accounts';
import type { Queryable } from '../database/database';
import { type PastOptions, readClock } from '../history/instant';
import { type CandidateSearch, readCandidates } from './candidates';
import { type Directory, readAccountChains } from './directory';
import { closePage, cursorAfter, MAX_PAGE_SIZE, openPage, type Page, type PageRequest } from './page';

/** The search finds candidates by their references, and `confirm` decides which of them are listed. */
interface Selection<T> extends Omit<CandidateSearch, 'at'> {
  confirm(subject: Subject): T | undefined;
  /** These two say which accounts to read: the one that is asked about, and those on which the users have a role. */
  accountId?: string;
  needsOwnAccounts?: boolean;
}

/** One page of users by id, from one snapshot. It ends early, with a cursor, after `maxCandidates` were examined. */
export async function selectUsers<T extends { userId: string }>(
  directory: Directory,
  request: PageRequest & PastOptions,
  maxCandidates: number | undefined,
  select: (catalog: Catalog) => Selection<T>,
): Promise<Page<T>> {
  const page = openPage(request);

  async function readPage(tx: Queryable, catalog: Catalog, at?: Instant): Promise<Page<T>> {
    const instant = at ?? (await readClock(tx));
    const { confirm, accountId, needsOwnAccounts, ...search } = select(catalog);
    const pace = createPacer();
    const items: T[] = [];
    let after = page.after;
    let examined = 0;
    for (let count = page.limit + 1; items.length <= page.limit; count = Math.min(2 * count, 2 * MAX_PAGE_SIZE)) {
      if (maxCandidates && examined >= maxCandidates) return { items, nextCursor: cursorAfter(after) };
      const candidates = await readCandidates(tx, { ...search, at }, after, count);
      const users = candidates.map(({ id, content }) => ({
        userId: id,
        user: content && toEntity('user', id, content),
      }));
      const own = needsOwnAccounts ? users.flatMap(({ user }) => (user ? accountIdsOf(user) : [])) : [];
      const accounts = await readAccountChains(tx, own.concat(accountId ?? []), at);
      for (const { userId, user } of users) {
        const item = confirm({ userId, user, instant, catalog, accounts });
        if (item && items.push(item) > page.limit) break;
        after = userId;
        await pace();
      }
      if (candidates.length < count) break;
      examined += count;
    }
    return closePage(items, page.limit, ({ userId }) => userId);
  }

  return request.at === undefined ? directory.snapshot(readPage) : directory.snapshotAt(request.at, readPage);
}
