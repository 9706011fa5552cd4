import type { Content } from './content';
import type { EntityKey } from './entities';
import type { Version } from './version';

/** The whole state of one entity at one version: a decoded message, and equally a stored row. */
export interface Change extends EntityKey {
  version: Version;
  /** Null for a delete. */
  content: Content | null;
}

/** `rejected` means that the write can never succeed, and has become a dead letter. */
export type Outcome = 'created' | 'replaced' | 'unchanged' | 'archived' | 'stale' | 'rejected';

/** Why a message was refused. It never quotes the entity's data, so it is safe to log. */
export interface Rejection {
  code: string;
  /** The path of the field at fault, or null if it is the message as a whole. */
  field: string | null;
  message: string;
}
