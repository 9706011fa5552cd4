import type { Validity } from '../../model/entities';
import { fromEpochNanos, NANOS_PER_MILLI, type Timestamp, toInstant } from '../../model/timestamp';
import { pathTo } from '../json/shape';
import { foldKey, type Json, type JsonObject } from '../json/tree';
import { reject } from '../rejection';
import { readRoughTime, readTimeOrDay, timeText } from './read-timestamp';
import type { Zone } from './zone';

/** Gives epoch nanoseconds, or undefined for a value that means no date. */
type DateReader = (value: Json, path: string, zone: Zone | undefined) => bigint | undefined;

interface DateKey {
  field: keyof Validity;
  read: DateReader;
}

/** By folded key. */
export type DateKeys = ReadonlyMap<string, DateKey>;

/** An end from this time on stands for "never". */
const FOR_EVER_MS = Date.UTC(2100);
const LAST_NANOS = BigInt(Date.UTC(10_000)) * NANOS_PER_MILLI - 1000n;
const NANOS_FROM_1601_TO_1970 = BigInt(-Date.UTC(1601)) * NANOS_PER_MILLI;

/** What stands for no date where null is not allowed: zero, or the year 0 or 1 as Jackson's array, text or an epoch number. */
const NO_DATE = /^(?:0+(?:\.0+)?$|01-01-01T|000[01]-\d\d-\d\d|-62135\d{6}(?:000)?$)/;
/**
 * A year, a spreadsheet's count of days, or a date with no separators. As an epoch number, each would be a wrong day.
 */
const DOUBTFUL_NUMBER = /^(?:\d{1,8}(?:\.\d+)?|20\d\d(?:0[1-9]|1[0-2])[0-3]\d(?:\d{4}|\d{6}))$/;

/** The end of the year 9999 in epoch seconds. Judged by its size, it would be read as milliseconds, in 1978. */
const LAST_SECONDS = /^253402\d{6}$/;

const readDate: DateReader = (value, path, zone) => {
  const text = timeText(value);
  if (value === null || (typeof value === 'string' && !text) || NO_DATE.test(text)) return undefined;
  if (DOUBTFUL_NUMBER.test(text)) {
    reject('INVALID_FIELD', path, 'is a number that may not be an epoch time; write the date as in 2027-03-01');
  }
  return LAST_SECONDS.test(text) ? LAST_NANOS : readTimeOrDay(value, path, zone);
};

const readStart: DateReader = (value, path, zone) => {
  const start = readDate(value, path, zone);
  return start === undefined || start < 0n ? undefined : start > LAST_NANOS ? LAST_NANOS : start;
};

function unlessForEver(end: bigint | undefined): bigint | undefined {
  return end !== undefined && end < BigInt(FOR_EVER_MS) * NANOS_PER_MILLI ? end : undefined;
}

const readEnd: DateReader = (value, path, zone) => {
  // An end such as 9999-12-31T23:59:59 needs no zone.
  if ((readRoughTime(value) ?? 0) >= FOR_EVER_MS && !DOUBTFUL_NUMBER.test(timeText(value))) return undefined;
  const end = readDate(value, path, zone);
  if (end !== undefined && end < 0n) reject('INVALID_FIELD', path, 'is before 1970');
  return unlessForEver(end);
};

/** Active Directory counts steps of 100 ns since 1601. */
const readAccountExpiry: DateReader = (value, path, zone) => {
  const text = timeText(value);
  if (/^[1-9]\d{0,29}$/.test(text)) {
    const end = BigInt(text) * 100n - NANOS_FROM_1601_TO_1970;
    return unlessForEver(end < 0n ? 0n : end);
  }
  if (Number(text) > 0) reject('INVALID_FIELD', path, 'must have all its digits; a spreadsheet may have rounded it');
  return readEnd(value, path, zone);
};

function dateKeys(starts: string[], ends: string[]): DateKeys {
  const keys = new Map<string, DateKey>();
  for (const key of starts) keys.set(foldKey(key), { field: 'validFrom', read: readStart });
  for (const key of ends) {
    keys.set(foldKey(key), { field: 'validUntil', read: key === 'accountExpires' ? readAccountExpiry : readEnd });
  }
  return keys;
}

const ENDS = ['validUntil', 'validTo', 'expiresAt', 'endDate', 'endDateTime'];
export const GRANT_DATE_KEYS = dateKeys(['validFrom', 'startDate', 'startDateTime'], ENDS);
export const USER_DATE_KEYS = dateKeys(['validFrom'], [...ENDS, 'terminationDate', 'accountExpires']);

/** A user's keys without these. `validFrom` and `validUntil` stay, since an export is written with them. */
export function userDateKeysWithout(ignored: readonly string[]): DateKeys {
  const dropped = new Set(ignored.map(foldKey));
  return new Map([...USER_DATE_KEYS].filter(([key, { field }]) => key === foldKey(field) || !dropped.has(key)));
}

export interface DateContext {
  /** The message's timestamp. If it is given, a start at or before it is dropped, unless there is also an end. */
  timestamp?: Timestamp;
  /** The zone of days, and of times that name none. */
  zone?: Zone;
}

/** The latest start and the earliest end in these objects, and the path of one of them. Undefined if there is none. */
export function readDates(
  parts: readonly [object: JsonObject, path: string][],
  keys: DateKeys,
  { timestamp, zone }: DateContext,
): { validity: Validity; path: string } | undefined {
  let start: { nanos: bigint; path: string } | undefined;
  let end: typeof start;
  for (const [{ members }, at] of parts) {
    for (const member of members) {
      const key = keys.get(member.folded);
      if (!key) continue;
      member.isRead = true;
      const path = pathTo(at, member.key.slice(0, 40));
      const nanos = key.read(member.value, path, zone);
      if (nanos === undefined) continue;
      if (key.field === 'validUntil') end = end && end.nanos <= nanos ? end : { nanos, path };
      else start = start && start.nanos >= nanos ? start : { nanos, path };
    }
  }
  if (start && !end && timestamp && fromEpochNanos(start.nanos) <= timestamp) return undefined;
  // PostgreSQL's clock counts microseconds. Rounding never makes a period longer.
  const validity: Validity = {
    validFrom: start && toInstant(fromEpochNanos(start.nanos + 999n)),
    validUntil: end && toInstant(fromEpochNanos(end.nanos)),
  };
  const path = (end ?? start)?.path;
  return path === undefined ? undefined : { validity, path };
}
