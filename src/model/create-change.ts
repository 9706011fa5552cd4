import { hash } from 'node:crypto';
import type { Change, Envelope } from './change';
import { type Content, toContent, toEntity } from './content';
import { CLASS_NAMES } from './entities';
import type { Timestamp } from './timestamp';
import { DIGEST_LENGTH, formatVersion, operationOf, timestampOf, withTieRank } from './version';

/** `content` must be normalised, since its JSON is what is digested. */
export function createChange({ kind, id, operation, timestamp }: Envelope, content: Content | null): Change {
  const digest = hash('sha256', JSON.stringify(content)).slice(0, DIGEST_LENGTH);
  return { kind, id, version: withTieRank(formatVersion(timestamp, operation, digest), content), content };
}

/**
 * Locks a user whose message could not be applied, since it may have been a revocation. By its tie rank the lock
 * outranks every create and update with that timestamp.
 */
export function createLock(id: string, timestamp: Timestamp, tenantId?: string | null): Change {
  const content = toContent('user', { tenantId, locked: true });
  return createChange({ kind: 'user', id, operation: 'UPDATE', timestamp }, content);
}

/** The same operation and content at another time. */
export function redate({ kind, id, version, content }: Change, timestamp: Timestamp): Change {
  return createChange({ kind, id, operation: operationOf(version), timestamp }, content);
}

/** Gives a change from privsync 0.1, whose versions had no tie rank, its place in the order. */
export function upgradeChange(change: Change): Change {
  const isCurrent = withTieRank(change.version, change.content) === change.version;
  return isCurrent ? change : redate(change, timestampOf(change.version));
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
