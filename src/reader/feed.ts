import { setTimeout as delay } from 'node:timers/promises';
import type { ChangeEvent } from '../feed/events';
import { FEED_LIMITS } from '../feed/limits';
import { PrivsyncError } from '../model/errors';
import { isStorable } from '../model/text';
import type { Instant } from '../model/timestamp';
import { type Database, inTransaction, type Queryable } from '../store/database/database';
import { type Place, readBounds, readEvents } from '../store/feed/events';
import { parseInstant, TIME_FORMS } from '../store/history/instant';
import { openPage, type Page, type PageRequest } from '../store/read/page';

export interface ChangesOptions extends PageRequest {
  /** An earlier page's `nextCursor`, or `now` for the end of the feed. Without it, the oldest event that is kept. */
  cursor?: string | null;
  /** Holds an empty answer for up to so many seconds, 30 at most. */
  wait?: number;
  userId?: string;
  tenantId?: string;
  /** `losses` leaves out the events that have no loss and whose status is `active`. */
  only?: 'losses';
  /** Only the events of this time or later: a `Date`, RFC 3339 text, or a date, which means its midnight in UTC. */
  from?: Date | string;
  /** Only the events from before this time. */
  to?: Date | string;
  /** `newest` pages backward from the end, and does not wait. */
  order?: 'oldest' | 'newest';
  /** Ends the wait early, with the empty answer. */
  signal?: AbortSignal;
}

/** `nextCursor` is null only on the last page of `order: 'newest'`. */
export type ChangesPage = Page<ChangeEvent>;

const toCursor = ({ position, id }: Place): string => Buffer.from(`${position}:${id}`).toString('base64url');

function parseCursor(cursor: string): Place {
  const [, position, id] = /^(\d{1,18}):([0-9a-f-]{36})$/.exec(Buffer.from(cursor, 'base64url').toString()) ?? [];
  if (position && id && toCursor({ position, id }) === cursor) return { position, id };
  throw new PrivsyncError('INVALID_REQUEST', 'The cursor is neither `now` nor one that the feed gave.');
}

interface Period {
  from: Instant | undefined;
  to: Instant | undefined;
}

function readPeriod(options: ChangesOptions): Period {
  const [from, to] = (['from', 'to'] as const).map((name) => {
    const given = options[name];
    const instant = parseInstant(String(typeof given === 'object' ? given?.toJSON?.() : given));
    if (given === undefined || instant) return instant;
    throw new PrivsyncError('INVALID_REQUEST', `\`${name}\` must be ${TIME_FORMS}.`);
  });
  if (from && to && from > to) throw new PrivsyncError('INVALID_REQUEST', '`from` must not be later than `to`.');
  return { from, to };
}

/** Gives the page, and the end of the feed in the snapshot that it was read from. */
async function readPage(
  tx: Queryable,
  { cursor, userId, tenantId, only, from, to, order }: ChangesOptions & Period,
  limit: number,
): Promise<{ page: ChangesPage; end: Place }> {
  const given = cursor && cursor !== 'now' ? parseCursor(cursor) : undefined;
  const { start, end, idAtPosition } = await readBounds(tx, given?.position);
  if (given && given.id !== idAtPosition) {
    throw new PrivsyncError(
      'CURSOR_EXPIRED',
      'The events after this cursor were pruned, or the database was restored. ' +
        'Take a new cursor with `now`, and then forget whatever you have cached.',
    );
  }

  const canMatch = isStorable(userId ?? '') && isStorable(tenantId ?? '');
  const range =
    order === 'newest' ? { before: given?.position } : { after: (given ?? (cursor ? end : start)).position };
  const rows = canMatch
    ? await readEvents(tx, { ...range, userId, tenantId, only, from, to, order, limit: limit + 1 })
    : [];
  const last = rows.length > limit ? rows[limit - 1] : undefined;
  // A page that has all that is left moves to the end, past the events that its filters left out.
  const next = last ?? (order === 'newest' ? undefined : end);
  return {
    page: { items: rows.slice(0, limit).map(({ event }) => event), nextCursor: next ? toCursor(next) : null },
    end,
  };
}

const polls = new WeakMap<Database, Promise<string>>();

/** The id at the end of the feed, a moment from now. All who wait in one process share the query. */
function pollEnd(db: Database): Promise<string> {
  const poll =
    polls.get(db) ??
    delay(FEED_LIMITS.pollMs)
      .then(async () => (await readBounds(db)).end.id)
      .finally(() => polls.delete(db));
  polls.set(db, poll);
  return poll;
}

/** One page of the feed. */
export async function readFeed(db: Database, options: ChangesOptions = {}): Promise<ChangesPage> {
  const { wait = 0, order = 'oldest', only, signal } = options;
  const { limit } = openPage({ limit: options.limit });
  if (!(wait >= 0 && wait <= FEED_LIMITS.waitSeconds)) {
    throw new PrivsyncError('INVALID_REQUEST', `The wait must be from 0 to ${FEED_LIMITS.waitSeconds} seconds.`);
  }
  if (order !== 'oldest' && order !== 'newest') {
    throw new PrivsyncError('INVALID_REQUEST', 'The order must be `oldest` or `newest`.');
  }
  if (only !== undefined && only !== 'losses') {
    throw new PrivsyncError('INVALID_REQUEST', '`only` must be `losses`, or be left out.');
  }
  const period = readPeriod(options);

  const deadline = performance.now() + 1000 * wait;
  const mayWait = (): boolean => order === 'oldest' && !signal?.aborted && performance.now() < deadline;
  for (let { cursor } = options; ; ) {
    const { page, end } = await inTransaction(db, 'lookup', (tx) =>
      readPage(tx, { ...options, ...period, cursor }, limit),
    );
    if (page.items.length > 0) return page;
    do {
      if (!mayWait()) return page;
    } while ((await pollEnd(db)) === end.id);
    cursor = page.nextCursor;
  }
}
