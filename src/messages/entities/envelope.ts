import type { Envelope, Rejection } from '../../model/change';
import { CLASS_NAMES, type Kind } from '../../model/entities';
import { fromEpochMillis, type Timestamp } from '../../model/timestamp';
import { OPERATIONS, type Operation } from '../../model/version';
import { objectReader, type ValueReader } from '../json/shape';
import { JsonObject } from '../json/tree';
import { readOwnId } from '../json/values';
import { attempt, reject, ThrownRejection } from '../rejection';
import { type Clock, readTimestamp } from './read-timestamp';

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

/** A message that is dated ahead of the clock gets the present as its time, and `datedAhead` holds its rejection. */
type EnvelopeReader = (message: JsonObject) => (Envelope & { datedAhead?: Rejection }) | { ignored: string };

/** What Hibernate, Javassist and Spring add to the name of a class that they stand in for. */
const PROXY_SUFFIX = /(?:\$HibernateProxy|_\$\$_jvst|_\$\$_javassist|\$\$EnhancerBy|\$\$SpringCGLIB).*/s;

const PLAIN_ENTITIES = 'for a file of plain entities, give import, reconcile or inspect both --kind and --as-of';

/** `com.acme.Outer$JpaAdminUser$HibernateProxy$x1` is `AdminUser`. */
function simpleName(className: string): string {
  const name = className.includes('$') ? className.replace(PROXY_SUFFIX, '') : className;
  return name.slice(Math.max(name.lastIndexOf('.'), name.lastIndexOf('$')) + 1).replace(/^jpa/i, '');
}

const readText: ValueReader<string> = (value, path) =>
  typeof value === 'string' ? value.trim() || undefined : reject('INVALID_FIELD', path, 'must be text');

const readClasses = objectReader<{ _class: string; _baseClass: string }>({
  _class: { read: readText },
  _baseClass: { read: readText },
});

const readOperation: ValueReader<Operation | 'READ'> = (value, path) => {
  const word = readText(value, path)?.toUpperCase();
  if (word === undefined || word === 'READ') return word;
  return (
    OPERATIONS.find((known) => known === word) ?? reject('INVALID_FIELD', path, 'must be CREATE, UPDATE or DELETE')
  );
};

const REALM: Rejection = {
  code: 'INVALID_FIELD',
  field: 'realm',
  message: 'The file is a Keycloak realm, which is not read; give its roles as a list of entities, or as CSV',
};

/** A realm has an id, so it would pass for one entity of any kind. */
function isKeycloakRealm(message: JsonObject): boolean {
  if (typeof message.get('realm') !== 'string') return false;
  const roles = message.get('roles');
  const hasRealmRoles = roles instanceof JsonObject && (roles.get('realm') ?? roles.get('client')) !== undefined;
  return hasRealmRoles || message.get('sslrequired') !== undefined;
}

/** Reads the configured key, or else the standard one, which exports and dead letters are written with. */
function keyReader<T>(key: string, standardKey: string, read: ValueReader<T>): (message: JsonObject) => T | undefined {
  const readKey = objectReader<Record<string, NonNullable<T>>>({
    [key]: { read: read as ValueReader<NonNullable<T>> },
  });
  const readStandardKey = key === standardKey ? undefined : keyReader(standardKey, standardKey, read);
  return (message) => readKey(message, '')[key] ?? readStandardKey?.(message);
}

/** The reader gives the envelope, or the class of a message that is not for privsync. */
export function envelopeReader(options: EnvelopeOptions): EnvelopeReader {
  const { operationKey, timestampKey, asOf } = options;
  const standard = Object.entries(CLASS_NAMES).map(([kind, name]) => [name, kind as Kind] as const);
  const kinds = new Map(
    [...standard, ...Object.entries(options.classes)].map(([name, kind]) => [simpleName(name).toLowerCase(), kind]),
  );
  const kindOf = (name?: string): Kind | undefined => (name ? kinds.get(simpleName(name).toLowerCase()) : undefined);
  const operationOf = keyReader(operationKey, '_operationType', readOperation);
  const timestampOf = keyReader(timestampKey, '_timestamp', (value, path) => readTimestamp(value, path, options));

  return (message) => {
    const { _class, _baseClass } = readClasses(message, '');
    const className = _class ?? _baseClass;
    if (!className && isKeycloakRealm(message)) throw new ThrownRejection(REALM);
    const missing = (key: string, setting?: string): never => {
      const remedy = className ? `if the source uses another key, set ${setting}` : PLAIN_ENTITIES;
      return reject('MISSING_FIELD', key, `is missing; ${remedy}`);
    };
    const kind = className ? (kindOf(_class) ?? kindOf(_baseClass)) : (options.kind ?? missing('_class'));
    if (!kind) return { ignored: simpleName(className ?? '') };
    const operation = operationOf(message) ?? (asOf ? 'UPDATE' : missing(operationKey, 'PRIVSYNC_OPERATION_KEY'));
    if (operation === 'READ') return { ignored: CLASS_NAMES[kind] };
    const timestamp = attempt(() => timestampOf(message)) ?? asOf ?? missing(timestampKey, 'PRIVSYNC_TIMESTAMP_KEY');
    if (!(timestamp instanceof ThrownRejection)) return { kind, id: readOwnId(message, ''), operation, timestamp };
    if (timestamp.rejection.code !== 'FUTURE_TIMESTAMP') throw timestamp;
    const now = fromEpochMillis(Date.now());
    return { kind, id: readOwnId(message, ''), operation, timestamp: now, datedAhead: timestamp.rejection };
  };
}
