import { DatabaseError } from 'pg';
import { describeError, PrivsyncError } from '../../model/errors';

// SQLSTATE codes and classes, from appendix A of PostgreSQL's manual.
const NOT_MIGRATED = /^(3F000|42P01|42703)$/;
const UNAVAILABLE = /^(08|28|3D|40|53|55|57|58|25P03|25P04|25006|42501)/;
const REFUSED_DATA = /^(22|23|54|P0)/;
const LOCK_TIMEOUT = /^55P03$/;
const DEADLOCK = /^40P01$/;
const PREPARED_STATEMENT_MISPLACED = /^(26000|42P05)$/;

const hasCode = (error: unknown, codes: RegExp): error is DatabaseError =>
  error instanceof DatabaseError && codes.test(error.code ?? '');

export const notMigrated = (): PrivsyncError =>
  new PrivsyncError('NOT_MIGRATED', 'The database schema is missing or out of date. Run `privsync migrate`.');

export const unavailable = (message: string): PrivsyncError => new PrivsyncError('DATABASE_UNAVAILABLE', message);

export const catalogRowMissing = (): PrivsyncError =>
  unavailable('The table privsync.catalog is empty. If a restore is under way, let it finish; if not, restore it too.');

/** A statement has waited for a lock for as long as its transaction allows. */
export class LockTimedOut extends PrivsyncError {}

export function translateError(error: unknown): never {
  if (error instanceof PrivsyncError) throw error;
  if (hasCode(error, NOT_MIGRATED)) throw notMigrated();
  if (error instanceof DatabaseError && !hasCode(error, UNAVAILABLE)) throw error;
  const message = `PostgreSQL is unavailable (${describeError(error)}). Check that it runs, and check DATABASE_URL.`;
  throw isLockTimeout(error) ? new LockTimedOut('DATABASE_UNAVAILABLE', message) : unavailable(message);
}

/** PostgreSQL objects to the data itself, so the same write would fail every time. */
export const isRefusedData = (error: unknown): error is DatabaseError => hasCode(error, REFUSED_DATA);

export const isLockTimeout = (error: unknown): boolean => hasCode(error, LOCK_TIMEOUT);

export const isLockRefused = (error: unknown): boolean => isLockTimeout(error) || hasCode(error, DEADLOCK);

/** A pooler has sent a prepared statement to another session than the one that prepared it. Nothing was run. */
export const isPreparedStatementMisplaced = (error: unknown): boolean => hasCode(error, PREPARED_STATEMENT_MISPLACED);
