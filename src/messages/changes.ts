import { hash } from 'node:crypto';
import type { Change } from '../model/change';
import { type Content, toEntity } from '../model/content';
import { addNanos, fromEpochNanos, type Timestamp } from '../model/timestamp';
import { DIGEST_LENGTH, formatVersion, operationOf, timestampOf } from '../model/version';
import { CLASS_NAMES, type Envelope } from './envelope';

/** `content` must be normalised, since its JSON is what is digested. */
export function createChange({ kind, id, operation, timestamp }: Envelope, content: Content | null): Change {
  const digest = hash('sha256', JSON.stringify(content)).slice(0, DIGEST_LENGTH);
  return { kind, id, version: formatVersion(timestamp, operation, digest), content };
}

/**
 * What stands in for a user's message that could not be applied, and may have been a revocation. It is dated just
 * before that message, so that the message itself, once readable, or any later one undoes it.
 */
export function createLock(id: string, timestamp: Timestamp): Change {
  const before = timestamp > fromEpochNanos(0n) ? addNanos(timestamp, -1n) : timestamp;
  return createChange({ kind: 'user', id, operation: 'UPDATE', timestamp: before }, { locked: true });
}

/** The normalised message that decodes to exactly this change. */
export function encodeChange({ kind, id, version, content }: Change): string {
  return JSON.stringify({
    _class: CLASS_NAMES[kind],
    _operationType: operationOf(version),
    _timestamp: timestampOf(version),
    ...(content ? toEntity(kind, id, content) : { id }),
  });
}
