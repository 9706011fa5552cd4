import { PrivsyncError } from '../../model/errors';
import { isStorable } from '../../model/text';

export interface PageRequest {
  limit?: number;
  cursor?: string | null;
}

export interface Page<T> {
  items: T[];
  /** Null on the last page. */
  nextCursor: string | null;
}

export const MAX_PAGE_SIZE = 1000;

export function cursorAfter(key: string): string {
  return Buffer.from(`>${key}`).toString('base64url');
}

export function invalidCursor(): PrivsyncError {
  return new PrivsyncError('INVALID_REQUEST', 'The cursor is not one that an earlier page gave.');
}

/** The key that the page starts after, which is empty for the first, and the page's size. */
export function openPage({ limit = 100, cursor }: PageRequest): { after: string; limit: number } {
  if (!Number.isInteger(limit) || limit < 1 || limit > MAX_PAGE_SIZE) {
    throw new PrivsyncError('INVALID_REQUEST', `The limit must be a whole number from 1 to ${MAX_PAGE_SIZE}.`);
  }
  if (!cursor) return { after: '', limit };
  const after = Buffer.from(cursor, 'base64url').toString().slice(1);
  if (cursorAfter(after) === cursor && isStorable(after)) return { after, limit };
  throw invalidCursor();
}

/** Takes the items after the cursor, in order. One more than `limit` shows that there is a next page. */
export function closePage<T>(items: T[], limit: number, keyOf: (item: T) => string): Page<T> {
  const last = items.length > limit ? items[limit - 1] : undefined;
  return { items: items.slice(0, limit), nextCursor: last === undefined ? null : cursorAfter(keyOf(last)) };
}

/** One page of a list that is at hand, and sorted by key. */
export function pageOf<T>(sorted: T[], request: PageRequest, keyOf: (item: T) => string): Page<T> {
  const { after, limit } = openPage(request);
  const remaining = sorted.filter((item) => keyOf(item) > after);
  return closePage(remaining, limit, keyOf);
}
