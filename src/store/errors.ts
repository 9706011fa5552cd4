import { DatabaseError } from 'pg';
import { describeError, PrivsyncError } from '../model/errors';

// SQLSTATE codes and classes, from appendix A of PostgreSQL's manual.
const NOT_MIGRATED = /^(3F000|42P01|42703)$/;
const UNAVAILABLE = /^(08|28|3D|53|57|58|25P03|25006|42501)/;
const REFUSED_DATA = /^(22|23|54|P0)/;

export const notMigrated = (): PrivsyncError =>
  new PrivsyncError('NOT_MIGRATED', 'The database schema is missing or out of date. Run `privsync migrate`.');

export function translateError(error: unknown): never {
  if (error instanceof DatabaseError && !UNAVAILABLE.test(error.code ?? '')) {
    throw NOT_MIGRATED.test(error.code ?? '') ? notMigrated() : error;
  }
  throw new PrivsyncError(
    'DATABASE_UNAVAILABLE',
    `PostgreSQL is unavailable (${describeError(error)}). Check that it runs, and check DATABASE_URL.`,
  );
}

/** PostgreSQL objects to the data itself, so the same write would fail every time. */
export function isRefusedData(error: unknown): error is DatabaseError {
  return error instanceof DatabaseError && REFUSED_DATA.test(error.code ?? '');
}
