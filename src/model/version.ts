import type { Timestamp } from './timestamp';

/** In rising rank: of two messages with one timestamp, the operation later in this list wins. */
export const OPERATIONS = ['CREATE', 'UPDATE', 'DELETE'] as const;
export type Operation = (typeof OPERATIONS)[number];

/**
 * `<timestamp>/<rank of the operation>/<digest of the content>`. The parts are ASCII and of fixed width, so `<` in
 * JavaScript and in PostgreSQL (collation "C") both say which of two messages wins.
 */
export type Version = string;

export const TIMESTAMP_LENGTH = 30;
export const DIGEST_LENGTH = 32;
const DIGEST_START = TIMESTAMP_LENGTH + 3;

export function formatVersion(timestamp: Timestamp, operation: Operation, digest: string): Version {
  return `${timestamp}/${OPERATIONS.indexOf(operation)}/${digest}`;
}

export function timestampOf(version: Version): Timestamp {
  return version.slice(0, TIMESTAMP_LENGTH);
}

export function operationOf(version: Version): Operation {
  return OPERATIONS[Number(version[TIMESTAMP_LENGTH + 1])] as Operation;
}

export function hasSameContent(a: Version, b: Version): boolean {
  return a.slice(DIGEST_START) === b.slice(DIGEST_START);
}

/** The source sent two different states with one timestamp and operation, and only the digest can choose. */
export function isConflict(a: Version, b: Version): boolean {
  return a !== b && a.slice(0, DIGEST_START) === b.slice(0, DIGEST_START);
}
