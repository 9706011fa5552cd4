import type { EntityKey, Kind } from '../model/entities';
import type { Timestamp } from '../model/timestamp';
import { OPERATIONS, type Operation } from '../model/version';
import type { JsonObject } from './json';
import { type Clock, readTimestamp } from './read-timestamp';
import { refuse } from './rejection';
import { objectReader, type Reader, required } from './shape';
import { readOwnId } from './values';

export const CLASS_NAMES: Record<Kind, string> = {
  account: 'Account',
  permission: 'AdminPermission',
  role: 'AdminRole',
  server: 'AuthorizationServer',
  user: 'AdminUser',
};

export interface Envelope extends EntityKey {
  operation: Operation;
  timestamp: Timestamp;
}

export interface EnvelopeOptions extends Clock {
  operationKey: string;
  timestampKey: string;
  /** Class names beyond the standard ones. */
  classes: Record<string, Kind>;
  /** The kind of messages that have no class. */
  kind?: Kind;
  /** The timestamp of messages that have none. With it, a message with no operation is an update. */
  asOf?: Timestamp;
}

/** `com.acme.Outer$JpaAdminUser` is `AdminUser`. */
function simpleName(className: string): string {
  return className.slice(Math.max(className.lastIndexOf('.'), className.lastIndexOf('$')) + 1).replace(/^jpa/i, '');
}

const readText: Reader<string> = (value, path) =>
  typeof value === 'string' ? value.trim() || undefined : refuse('INVALID_FIELD', path, 'must be text');

const readClasses = objectReader<{ _class: string; _baseClass: string }>({
  _class: { read: readText },
  _baseClass: { read: readText },
});

const readOperation: Reader<Operation | 'READ'> = (value, path) => {
  const word = readText(value, path)?.toUpperCase();
  if (word === undefined || word === 'READ') return word;
  return (
    OPERATIONS.find((known) => known === word) ?? refuse('INVALID_FIELD', path, 'must be CREATE, UPDATE or DELETE')
  );
};

/** Reads the configured key, or else the standard one, which exports and dead letters are written with. */
function keyReader<T>(key: string, standardKey: string, read: Reader<T>): (message: JsonObject) => T | undefined {
  const readKey = objectReader<Record<string, NonNullable<T>>>({ [key]: { read: read as Reader<NonNullable<T>> } });
  const readStandardKey = key === standardKey ? undefined : keyReader(standardKey, standardKey, read);
  return (message) => readKey(message, '')[key] ?? readStandardKey?.(message);
}

/** The reader gives the envelope, or the class of a message that is not for privsync. */
export function envelopeReader(options: EnvelopeOptions): (message: JsonObject) => Envelope | { ignored: string } {
  const { operationKey, timestampKey, asOf } = options;
  const standard = Object.entries(CLASS_NAMES).map(([kind, name]) => [name, kind as Kind] as const);
  const kinds = new Map(
    [...standard, ...Object.entries(options.classes)].map(([name, kind]) => [simpleName(name).toLowerCase(), kind]),
  );
  const kindOf = (name?: string): Kind | undefined => (name ? kinds.get(simpleName(name).toLowerCase()) : undefined);
  const operationOf = keyReader(operationKey, '_operationType', readOperation);
  const timestampOf = keyReader(timestampKey, '_timestamp', (value, path) => readTimestamp(value, path, options));
  const missing = (key: string, setting: string): never =>
    refuse('MISSING_FIELD', key, `is missing; if the source uses another key, set ${setting}`);

  return (message) => {
    const { _class, _baseClass } = readClasses(message, '');
    const className = _class ?? _baseClass;
    const kind = className ? (kindOf(_class) ?? kindOf(_baseClass)) : required(options.kind, '_class');
    if (!kind) return { ignored: simpleName(className ?? '') };
    const operation = operationOf(message) ?? (asOf ? 'UPDATE' : missing(operationKey, 'PRIVSYNC_OPERATION_KEY'));
    if (operation === 'READ') return { ignored: CLASS_NAMES[kind] };
    const timestamp = timestampOf(message) ?? asOf ?? missing(timestampKey, 'PRIVSYNC_TIMESTAMP_KEY');
    return { kind, id: readOwnId(message, ''), operation, timestamp };
  };
}
