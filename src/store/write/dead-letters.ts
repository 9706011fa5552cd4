import { hash } from 'node:crypto';
import type { Rejection } from '../../model/change';
import { fromEpochMillis, type Timestamp } from '../../model/timestamp';
import { type Queryable, SLOW_MS } from '../database/database';

export interface NewDeadLetter {
  bytes: Buffer;
  origin: string;
  cause: Rejection;
  /** The date of the lock that stands in for the message, if it has one. */
  lockedAt?: Timestamp | null;
  /** The user whom that lock is for. */
  userId?: string | null;
}

interface StoredDeadLetter extends NewDeadLetter {
  rejections: number;
}

export interface DeadLetter {
  id: string;
  origin: string;
  receivedAt: string;
  cause: Rejection;
  size: number;
  /** The start of the message, as text. */
  preview: string;
  /** The user for whom a lock stood in for the message, if there is one. */
  userId: string | null;
  /** That lock is in force: nothing newer has come for the user. */
  locksUser: boolean;
}

const PREVIEW_BYTES = 1024;

export const deadLetterIdOf = (bytes: Buffer | string): string => hash('sha256', bytes).slice(0, 32);

/** Gives the letter's id, and when these bytes first arrived. */
export async function storeDeadLetter(
  db: Queryable,
  { bytes, origin, cause, lockedAt, userId }: NewDeadLetter,
): Promise<{ id: string; receivedAt: Timestamp }> {
  const id = deadLetterIdOf(bytes);
  const text = `
    insert into privsync.dead_letters as letter (id, bytes, origin, cause, locked_at, user_id)
    values ($1, $2, $3, $4, $5, $6)
    on conflict (id) do update
    set cause = excluded.cause, rejections = letter.rejections + 1,
        locked_at = greatest(letter.locked_at, excluded.locked_at), user_id = coalesce(excluded.user_id, letter.user_id)
    returning received_at`;
  const values = [id, bytes, origin, JSON.stringify(cause), lockedAt, userId];
  const [row] = (await db.write({ text, timeoutMs: SLOW_MS }, values)) as [{ received_at: Date }];
  return { id, receivedAt: fromEpochMillis(row.received_at.getTime()) };
}

/** For a lock whose date is known only once the letter is stored. */
export async function recordLock(db: Queryable, id: string, lockedAt: Timestamp): Promise<void> {
  await db.write('update privsync.dead_letters set locked_at = greatest(locked_at, $2) where id = $1', [id, lockedAt]);
}

// A lock's version begins with its date, the rank of an update, and its tie rank.
const LIST = `
  select id, origin, received_at as "receivedAt", cause, length(bytes) as size,
         substring(bytes for ${PREVIEW_BYTES}) as preview, user_id as "userId",
         (select starts_with(version, locked_at || '/1/lock/') from privsync.entities
          where kind = 'user' and id = letter.user_id) is true as "locksUser"
  from privsync.dead_letters as letter where id > $1 and ($3::text is null or user_id = $3) order by id limit $2`;

export async function listDeadLetters(
  db: Queryable,
  after: string,
  limit: number,
  userId?: string,
): Promise<DeadLetter[]> {
  type Row = Omit<DeadLetter, 'receivedAt' | 'preview'> & { receivedAt: Date; preview: Buffer };
  const rows = await db.query<Row>(LIST, [after, limit, userId]);
  return rows.map((row) => ({ ...row, receivedAt: row.receivedAt.toISOString(), preview: row.preview.toString() }));
}

export async function readDeadLetter(db: Queryable, id: string): Promise<StoredDeadLetter | undefined> {
  const text =
    'select bytes, origin, cause, rejections, locked_at as "lockedAt" from privsync.dead_letters where id = $1';
  const [row] = await db.query<StoredDeadLetter>(text, [id]);
  return row;
}

/** With `rejections`, the letter stays if it was rejected again since it was read. */
export async function deleteDeadLetter(db: Queryable, id: string, rejections?: number): Promise<boolean> {
  const text = 'delete from privsync.dead_letters where id = $1 and rejections = coalesce($2, rejections) returning id';
  return (await db.write(text, [id, rejections])).length > 0;
}
