import { setTimeout as delay } from 'node:timers/promises';
import { PrivsyncClientError } from './errors';
import { foreignAnswer, type Send } from './transport';

export interface ChangesOptions {
  /** An event's `cursor`, or `now`. Without it, the feed is read from the oldest event that is kept. */
  cursor?: string;
  /** Leaves out the events in which nothing is lost. */
  only?: 'losses';
  /** Ends the iteration. */
  signal?: AbortSignal;
  /** Is told of each outage, after which the iterator tries again. */
  onError?: (error: PrivsyncClientError) => void;
}

/** Says that a user's privileges or status changed. It is a reason to ask again, and authorises nothing. */
export interface FeedEvent {
  id: string;
  time: string;
  userId: string;
  tenantId: string | null;
  status: 'active' | 'locked' | 'inactive' | 'archived';
  /** The lists hold the first 20. */
  gained: string[];
  gainedCount: number;
  lost: string[];
  lostCount: number;
  causes: { kind: string; id: string }[];
  /** The event may name more losses than there were. */
  approximate?: boolean;
  /** Where to go on from once this event is handled. Some events may then come again, and none is missed. */
  cursor: string | undefined;
}

/** How long the server holds an empty answer. Proxies often give up at 30 s. */
const WAIT_SECONDS = 25;
const FIRST_RETRY_MS = 100;
const LAST_RETRY_MS = 2000;

/** Asking again mends an outage, but not a wrong token or an expired cursor. */
const isOutage = (error: unknown): error is PrivsyncClientError =>
  error instanceof PrivsyncClientError && (error.code === 'UNAVAILABLE' || (error.serverStatus ?? 500) >= 500);

export async function readFeedPage(
  send: Send,
  timeoutMs: number,
  { cursor, only, signal }: ChangesOptions,
): Promise<{ items: FeedEvent[]; nextCursor: string }> {
  // A read from `now` does not wait. If the connection broke meanwhile, the retry's later `now` would skip events.
  const wait = cursor === 'now' ? 0 : WAIT_SECONDS;
  const query = new URLSearchParams({ wait: String(wait), ...(cursor && { cursor }), ...(only && { only }) });
  const path = `/v1/changes?${query}`;
  const { items, nextCursor } = await send({ path, timeoutMs: timeoutMs + 1000 * wait, signal });
  if (Array.isArray(items) && typeof nextCursor === 'string') return { items, nextCursor };
  throw foreignAnswer();
}

export async function* followFeed(
  send: Send,
  timeoutMs: number,
  { cursor, only, signal, onError }: ChangesOptions = {},
): AsyncGenerator<FeedEvent, void> {
  let retryMs = FIRST_RETRY_MS;
  while (!signal?.aborted) {
    const page = await readFeedPage(send, timeoutMs, { cursor, only, signal }).catch(async (error: unknown) => {
      if (signal?.aborted) return;
      if (!isOutage(error)) throw error;
      onError?.(error);
      await delay(retryMs, undefined, { signal }).catch(() => {});
    });
    retryMs = page ? FIRST_RETRY_MS : Math.min(2 * retryMs, LAST_RETRY_MS);
    if (!page) continue;
    for (const event of page.items) {
      if (signal?.aborted) return;
      // The feed has a cursor for each page, and none for each event.
      yield { ...event, cursor: event === page.items.at(-1) ? page.nextCursor : cursor };
    }
    cursor = page.nextCursor;
  }
}
