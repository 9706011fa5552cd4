import { hash } from 'node:crypto';
import type { Rejection } from '../model/change';
import { type Queryable, SLOW_MS } from './database';

export interface NewDeadLetter {
  bytes: Buffer;
  origin: string;
  cause: Rejection;
}

export interface DeadLetter {
  id: string;
  origin: string;
  receivedAt: string;
  cause: Rejection;
  size: number;
  /** The start of the message, as text. */
  preview: string;
}

const PREVIEW_BYTES = 1024;

export async function storeDeadLetter(db: Queryable, { bytes, origin, cause }: NewDeadLetter): Promise<string> {
  const id = hash('sha256', bytes).slice(0, 32);
  const text = `
    insert into privsync.dead_letters as letter (id, bytes, origin, cause) values ($1, $2, $3, $4)
    on conflict (id) do update set cause = excluded.cause, rejections = letter.rejections + 1`;
  await db.query({ text, timeoutMs: SLOW_MS }, [id, bytes, origin, JSON.stringify(cause)]);
  return id;
}

export async function listDeadLetters(db: Queryable, after: string, limit: number): Promise<DeadLetter[]> {
  const rows = await db.query<Omit<DeadLetter, 'receivedAt' | 'preview'> & { receivedAt: Date; preview: Buffer }>(
    `select id, origin, received_at as "receivedAt", cause, length(bytes) as size,
            substring(bytes for ${PREVIEW_BYTES}) as preview
     from privsync.dead_letters where id > $1 order by id limit $2`,
    [after, limit],
  );
  return rows.map((row) => ({ ...row, receivedAt: row.receivedAt.toISOString(), preview: row.preview.toString() }));
}

export async function readDeadLetter(
  db: Queryable,
  id: string,
): Promise<(NewDeadLetter & { rejections: number }) | undefined> {
  const text = 'select bytes, origin, cause, rejections from privsync.dead_letters where id = $1';
  const [row] = await db.query<NewDeadLetter & { rejections: number }>(text, [id]);
  return row;
}

/** With `rejections`, the letter stays if it was rejected again since it was read. */
export async function deleteDeadLetter(db: Queryable, id: string, rejections?: number): Promise<boolean> {
  const text = 'delete from privsync.dead_letters where id = $1 and rejections = coalesce($2, rejections) returning id';
  return (await db.query(text, [id, rejections])).length > 0;
}
