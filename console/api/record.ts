import type { User } from '../../src/model/entities';
import type { Page } from '../../src/store/read/page';
import { get, urlPath, withQuery } from './client';
import { type Loading, useLoad } from './hooks';
import type { HistoryState } from './types';

/** Microseconds since 1970. Two states can lie within one millisecond, which is all that a `Date` holds. */
function microsecondsOf(time: string): number {
  const beyond = /\.\d{3}(\d{1,3})/.exec(time)?.[1] ?? '';
  return Date.parse(time) * 1000 + Number(beyond.padEnd(3, '0'));
}

async function findStateAt(userId: string, at: string, signal: AbortSignal): Promise<Partial<User>> {
  let cursor: string | null = null;
  do {
    const page: Page<HistoryState> = await get(withQuery(urlPath`/v1/users/${userId}/history`, { cursor }), signal);
    const state = page.items.find(({ inForceAt }) => microsecondsOf(inForceAt) <= microsecondsOf(at));
    if (state) return state;
    cursor = page.nextCursor;
  } while (cursor);
  return {};
}

/** The user's record that was in force at a time or, without one, the present record. */
export function useRecordAt(userId: string, at: string | undefined, present: Loading<Partial<User>>): typeof present {
  const past = useLoad(`${at}/${userId}`, async (signal) => (at ? findStateAt(userId, at, signal) : {}));
  return at ? past : present;
}
