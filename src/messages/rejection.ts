import type { Rejection } from '../model/change';

export const REJECTION_CODES = [
  'INVALID_JSON',
  'INVALID_ENCODING',
  'MISSING_FIELD',
  'INVALID_FIELD',
  'DUPLICATE_KEY',
  'UNREAD_KEY',
  'AMBIGUOUS_TIMESTAMP',
  'FUTURE_TIMESTAMP',
  'LIMIT_EXCEEDED',
] as const;

type RejectionCode = (typeof REJECTION_CODES)[number];

/** Unwinds a reader to the decoder, which returns the rejection. It is no `Error`, since a stack costs time. */
export class ThrownRejection {
  constructor(readonly rejection: Rejection) {}
}

export function rejection(code: RejectionCode, field: string | null, cause: string): Rejection {
  return { code, field, message: `${field ?? 'The message'} ${cause}` };
}

export function reject(code: RejectionCode, field: string | null, cause: string): never {
  throw new ThrownRejection(rejection(code, field, cause));
}

/** Gives what the reader gives, or the rejection that it throws. */
export function attempt<T>(read: () => T): T | ThrownRejection {
  try {
    return read();
  } catch (thrown) {
    if (thrown instanceof ThrownRejection) return thrown;
    throw thrown;
  }
}

/** Gives what the reader gives, or undefined if it throws a rejection. */
export function ifReadable<T>(read: () => T): T | undefined {
  const result = attempt(read);
  return result instanceof ThrownRejection ? undefined : result;
}
