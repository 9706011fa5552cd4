import { isUtf8 } from 'node:buffer';
import type { Change, Envelope, Rejection } from '../model/change';
import type { Content } from '../model/content';
import { createChange, createLock } from '../model/create-change';
import { PrivsyncError } from '../model/errors';
import type { Timestamp } from '../model/timestamp';
import { type EnvelopeOptions, envelopeReader } from './entities/envelope';
import { assertFewReferences, fieldsIn, readContent, readTenantId } from './entities/read-content';
import { userDateKeysWithout } from './entities/read-dates';
import { identitiesIn, type ReadingContext } from './entities/read-references';
import { withScimMark } from './entities/read-scim';
import { DELETION_KEYS, readStatus, type StatusFlags, takesAccessAway } from './entities/read-status';
import { readTimestamp } from './entities/read-timestamp';
import { unreadKeyFinder } from './entities/unread-keys';
import { explainInvalidJson } from './framing/formats';
import { parseMessage } from './framing/wire';
import type { JsonObject } from './json/tree';
import { readOwnId } from './json/values';
import { MAX_MESSAGE_BYTES, MAX_PARSED_BYTES, TOO_DEEP, TOO_LARGE } from './limits';
import { attempt, ifReadable, reject, rejection, ThrownRejection } from './rejection';

/** `unread` is there if the message has keys that were not read. `fields` and `id` are there only for a dump. */
export type Decoded =
  | { status: 'accepted'; change: Change; unread?: string[]; fields?: string[] }
  | { status: 'ignored'; className: string; id?: string }
  /** `lock` is there when the message is a user's, and its envelope is sound or only dated ahead. */
  | { status: 'rejected'; error: Rejection; unread?: string[]; lock?: Change };

/** Takes one message in UTF-8. It never throws. */
export type Decoder = (bytes: Buffer) => Decoded;

export interface DecoderOptions extends Partial<EnvelopeOptions> {
  /** Rejects a message with an unread key, and a user with no status. */
  isStrict?: boolean;
  /** Keys that are known not to matter, and so do not count as unread. */
  ignoredKeys?: string[];
  /** Keys that are not read as dates at the top of a user. */
  ignoredDates?: string[];
  /**
   * For an import or a reconcile. It reads SCIM's mark, and also gives the fields that each line has, and the id of one
   * that is ignored.
   */
  isDump?: boolean;
}

const DEFAULT_MAX_SKEW_SECONDS = 300;

/** A Kafka record whose value is null. */
export const NULL_RECORD: Decoded = Object.freeze({ status: 'ignored', className: 'null' });

const NOT_UTF8 = rejection('INVALID_ENCODING', null, 'is not valid Unicode; save or send it as UTF-8');
const NO_STATUS = rejection('MISSING_FIELD', 'active', 'is missing or null, and PRIVSYNC_STRICT wants a status');
const NO_IDENTITIES: ReadonlySet<string> = new Set();

function findStrictRejection({ kind }: Envelope, status: StatusFlags, [key]: string[]): Rejection | undefined {
  if (key !== undefined) {
    const cause = 'was not read; if it cannot mean less access, list it in PRIVSYNC_IGNORED_KEYS';
    return rejection('UNREAD_KEY', key, cause);
  }
  return kind === 'user' && status.inactive === undefined && !takesAccessAway(status) ? NO_STATUS : undefined;
}

export function createDecoder(options: DecoderOptions = {}): Decoder {
  const { isStrict, isDump, ignoredKeys = [], ignoredDates = [], zone } = options;
  const userDateKeys = userDateKeysWithout(ignoredDates);
  const findUnread = unreadKeyFinder(ignoredKeys);
  const readEnvelope = envelopeReader({
    ...options,
    operationKey: options.operationKey ?? '_operationType',
    timestampKey: options.timestampKey ?? '_timestamp',
    classes: options.classes ?? {},
    maxSkewSeconds: options.maxSkewSeconds ?? DEFAULT_MAX_SKEW_SECONDS,
  });

  /** A delete applies whatever else is wrong with its message, so it is looked for before `rejectionOfBytes` counts. */
  function readEntity(
    envelope: Envelope,
    message: JsonObject,
    context: ReadingContext,
    size: number,
    rejectionOfBytes?: Rejection,
  ): Decoded {
    if (envelope.operation === 'DELETE' || readStatus(message, '', DELETION_KEYS, context.time).deleted) {
      return { status: 'accepted', change: createChange({ ...envelope, operation: 'DELETE' }, null) };
    }
    if (rejectionOfBytes) return { status: 'rejected', error: rejectionOfBytes };
    const { content: unmarked, status } = readContent(envelope.kind, message, context);
    const content = isDump ? withScimMark(envelope.kind, message, unmarked as Content<'user'>) : unmarked;
    assertFewReferences(content, size);
    const unread = findUnread(message);
    const error = isStrict && findStrictRejection(envelope, status, unread);
    const decoded: Decoded = error
      ? { status: 'rejected', error }
      : { status: 'accepted', change: createChange(envelope, content) };
    if (unread.length > 0) decoded.unread = unread;
    if (isDump && decoded.status === 'accepted') decoded.fields = fieldsIn(envelope.kind, message, status);
    return decoded;
  }

  function readMessage(bytes: Buffer, rejectionOfBytes: Rejection | undefined): Decoded {
    const text = bytes.toString();
    const { message, isTooDeep } = parseMessage(text);
    if (!message) return NULL_RECORD;
    const envelope = readEnvelope(message);
    if ('ignored' in envelope) {
      const id = isDump ? ifReadable(() => readOwnId(message, '')) : undefined;
      return { status: 'ignored', className: envelope.ignored, id };
    }
    // An id that lost some bytes in decoding is not the id that was meant.
    const isIntact = (id = ''): boolean => !id.includes('\uFFFD') || isUtf8(bytes);
    if (!isIntact(envelope.id)) return { status: 'rejected', error: NOT_UTF8 };

    const identities = text.includes('@id') ? identitiesIn(message) : NO_IDENTITIES;
    const { timestamp } = envelope;
    const context = { timestamp, time: Date.parse(timestamp), zone, identities, userDateKeys };
    const read = envelope.datedAhead
      ? new ThrownRejection(envelope.datedAhead)
      : attempt(() =>
          readEntity(envelope, message, context, bytes.length, rejectionOfBytes ?? (isTooDeep ? TOO_DEEP : undefined)),
        );
    const decoded: Decoded = read instanceof ThrownRejection ? { status: 'rejected', error: read.rejection } : read;
    if (decoded.status !== 'rejected' || envelope.kind !== 'user') return decoded;
    const tenantId = readTenantId(message, context);
    return { ...decoded, lock: createLock(envelope.id, envelope.timestamp, isIntact(tenantId) ? tenantId : null) };
  }

  return (bytes) => {
    if (bytes.length > MAX_PARSED_BYTES) return { status: 'rejected', error: TOO_LARGE };
    const rejectionOfBytes = bytes.length > MAX_MESSAGE_BYTES ? TOO_LARGE : isUtf8(bytes) ? undefined : NOT_UTF8;
    const read = attempt(() => readMessage(bytes, rejectionOfBytes));
    if (!(read instanceof ThrownRejection)) return read;
    const otherFormat = read.rejection.code === 'INVALID_JSON' ? explainInvalidJson(bytes) : undefined;
    return { status: 'rejected', error: otherFormat ?? rejectionOfBytes ?? read.rejection };
  };
}

/** Reads the time that a caller gives for entities with no envelope, or throws a `PrivsyncError`. */
export function readAsOf(text: string, { zone, maxSkewSeconds = DEFAULT_MAX_SKEW_SECONDS }: DecoderOptions): Timestamp {
  const read = attempt(() => {
    const asOf = readTimestamp(text, 'as-of', { zone, maxSkewSeconds });
    // A date such as 20260102 is also an epoch number, but not one that anybody means.
    if (/^[\d.]{4,}$/.test(text.trim()) && asOf < '2001') {
      reject('INVALID_FIELD', 'as-of', `would be read as ${asOf}; write it as in 2026-03-01T09:30:00Z`);
    }
    return asOf;
  });
  if (!(read instanceof ThrownRejection)) return read;
  throw new PrivsyncError('INVALID_REQUEST', `${read.rejection.message}.`, { errors: [read.rejection] });
}
