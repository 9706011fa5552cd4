import { hash } from 'node:crypto';
import type { z } from 'zod';
import { cursorAfter, MAX_PAGE_SIZE, type Page, type PageRequest } from '../../store/read/page';
import { invalidRequest } from '../errors';
import type * as schemas from '../schemas/authzen';

/** A digest of the query, the limit that the first page was asked with, and the store's cursor. */
const TOKEN = /^([\w-]{22})\.(\d{1,4})\.([\w-]+)$/;

/** The order of an object's keys does not count. It does not recurse, since a deep request could overflow the stack. */
function digestOf(query: unknown): string {
  const parts: unknown[] = [];
  const pending = [query];
  while (pending.length > 0) {
    const value = pending.pop();
    if (Array.isArray(value)) {
      parts.push([value.length]);
      for (const item of value) pending.push(item);
    } else if (typeof value === 'object' && value !== null) {
      const members = value as Record<string, unknown>;
      const keys = Object.keys(members)
        .filter((key) => members[key] !== null && members[key] !== undefined)
        .sort();
      parts.push(keys);
      for (const key of keys) pending.push(members[key]);
    } else {
      parts.push(value);
    }
  }
  return hash('sha256', JSON.stringify(parts), 'base64url').slice(0, 22);
}

function refuse(field: string, message: string): never {
  throw invalidRequest([{ field, message }]);
}

/** AuthZEN wants all but the token to stay the same from page to page. The limit may be left out, as in its example. */
function resume(token: string, digest: string, limit: number | undefined): { limit: number; cursor: string } {
  const [, ownDigest, ownLimit, cursor] = TOKEN.exec(token) ?? [];
  if (!cursor) refuse('page.token', 'Must be the next_token of an earlier page');
  if (ownDigest !== digest) refuse('page.token', 'Is from another query. Repeat that query, and change only the token');
  if (limit === 0) refuse('page.limit', 'Must be above 0 with a token, or the search would never end');
  const firstLimit = Number(ownLimit);
  if (firstLimit === 0) return { limit: limit ?? MAX_PAGE_SIZE, cursor };
  if (limit !== undefined && limit !== firstLimit) refuse('page.limit', 'Must be that of the first page, or left out');
  return { limit: firstLimit, cursor };
}

/** One page of a search. Its token is good only for this `query`, and is empty on the last page. */
export async function searchPage<T>(
  query: unknown,
  page: z.output<typeof schemas.page>,
  search: (request: PageRequest) => Promise<Page<T>>,
): Promise<{ items: T[]; nextToken: string }> {
  const digest = digestOf(query);
  const asked = typeof page?.limit === 'number' ? Math.min(page.limit, MAX_PAGE_SIZE) : undefined;
  const { limit, cursor } = page?.token
    ? resume(page.token, digest, asked)
    : { limit: asked ?? MAX_PAGE_SIZE, cursor: cursorAfter('') };
  const tokenFor = (next: string | null): string => (next ? `${digest}.${limit}.${next}` : '');

  const { items, nextCursor } = await search({ limit: Math.max(limit, 1), cursor });
  if (limit > 0) return { items, nextToken: tokenFor(nextCursor) };
  // A limit of 0 gives no results, and its token says whether there are any.
  return { items: [], nextToken: tokenFor(items.length > 0 ? cursor : nextCursor) };
}
