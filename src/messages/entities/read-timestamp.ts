import { fromEpochNanos, NANOS_PER_MILLI, NANOS_PER_SECOND, type Timestamp } from '../../model/timestamp';
import { objectReader, required, type ValueReader } from '../json/shape';
import { type Json, JsonObject } from '../json/tree';
import { scalarText } from '../json/values';
import { ifReadable, reject } from '../rejection';
import { parseOffset, type Zone } from './zone';

export interface Clock {
  /** The zone of timestamps that name none. */
  zone?: Zone;
  maxSkewSeconds: number;
}

const ISO = /^(\d{4}-\d\d-\d\d)[Tt ](\d\d:\d\d)(?::(\d\d)(?:\.(\d{1,9}))?)?(?: ?([Zz+-][\d:]*)(?:\[[\w/+:-]+\])?)?$/;
const DECIMAL = /^(\d{1,30})(?:\.(\d{1,30}))?(?:[eE]([+-]?\d{1,2}))?$/;

/** The unit of a number follows from its size: below 1e11 it counts seconds, which are 1e9 nanoseconds. */
const UNITS: [below: bigint, nanos: bigint][] = [
  [10n ** 11n, NANOS_PER_SECOND],
  [10n ** 14n, NANOS_PER_MILLI],
  [10n ** 17n, 1000n],
];

function unreadable(path: string): never {
  return reject('INVALID_FIELD', path, 'must be an ISO 8601 time such as 2026-03-01T09:30:00Z, or an epoch number');
}

function fromDecimal([, whole = '', fraction = '', exponent = '0']: RegExpExecArray): bigint {
  const shift = Number(exponent) - fraction.length;
  const numerator = BigInt(whole + fraction) * 10n ** BigInt(Math.max(shift, 0));
  const denominator = 10n ** BigInt(Math.max(-shift, 0));
  const unit = UNITS.find(([below]) => numerator / denominator < below)?.[1] ?? 1n;
  return (numerator * unit) / denominator;
}

function offsetInZone(wallClockMs: number, path: string, zone: Zone | undefined): number {
  if (!zone) reject('AMBIGUOUS_TIMESTAMP', path, "has no zone; set PRIVSYNC_SOURCE_ZONE to the source's time zone");
  const [offset, other] = zone(wallClockMs);
  if (offset !== undefined && other === undefined) return offset;
  return reject('AMBIGUOUS_TIMESTAMP', path, 'has no zone, and PRIVSYNC_SOURCE_ZONE skips or repeats that time');
}

function fromIso(
  [, date, time, seconds = '00', fraction = '', offset]: RegExpExecArray,
  path: string,
  zone: Zone | undefined,
): bigint {
  const wallClockMs = Date.parse(`${date}T${time}:${seconds}Z`);
  // `Date` would read 30 February as a day in March.
  if (new Date(wallClockMs).getUTCDate() !== Number(date?.slice(8))) unreadable(path);
  const offsetMs = offset ? (parseOffset(offset) ?? unreadable(path)) : offsetInZone(wallClockMs, path, zone);
  return BigInt(wallClockMs - offsetMs) * NANOS_PER_MILLI + BigInt(fraction.padEnd(9, '0'));
}

function wholeNumberReader(maxDigits: number): ValueReader<bigint> {
  const pattern = new RegExp(`^\\d{1,${maxDigits}}$`);
  return (value, path) => {
    const digits = scalarText(value) ?? '';
    return pattern.test(digits)
      ? BigInt(digits)
      : reject('INVALID_FIELD', path, `must be a whole number of at most ${maxDigits} digits`);
  };
}

const readInstantKeys = objectReader<{ epochSecond: bigint; nano: bigint }>({
  epochSecond: { read: wholeNumberReader(19) },
  nano: { read: wholeNumberReader(9) },
});

/** Jackson writes a local time as [year, month, day, hour, minute, second, nanosecond], and may stop early. */
function fromJacksonArray(parts: Json[]): string {
  const [year, month, day, hour, minute, second = '00', nano = '0'] = parts.map((part) =>
    (scalarText(part) ?? '?').padStart(2, '0'),
  );
  return parts.length > 7 ? '' : `${year}-${month}-${day}T${hour}:${minute}:${second}.${nano.padStart(9, '0')}`;
}

/** The text of a time that is a scalar, an array of Jackson's or a date of MongoDB's. Anything else gives ''. */
export function timeText(value: Json): string {
  const [date] = value instanceof JsonObject ? value.members.filter(({ key }) => key === '$date') : [];
  if (!date) return (Array.isArray(value) ? fromJacksonArray(value) : (scalarText(value) ?? '')).trim();
  date.isRead = true;
  return timeText(date.value);
}

function readEpochNanos(value: Json, path: string, zone: Zone | undefined): bigint {
  const text = timeText(value);
  if (!text && value instanceof JsonObject) {
    const { epochSecond, nano = 0n } = readInstantKeys(value, path);
    return required(epochSecond, `${path}.epochSecond`) * NANOS_PER_SECOND + nano;
  }
  const iso = ISO.exec(text);
  return iso ? fromIso(iso, path, zone) : fromDecimal(DECIMAL.exec(text) ?? unreadable(path));
}

const UTC: Zone = () => [0];

/** Where clocks change at midnight, a day starts at the first of two midnights, or when the day before it ends. */
function atStartOfDay(zone: Zone): Zone {
  return (midnightMs) => {
    const offsets = zone(midnightMs);
    return offsets.length > 0 ? [Math.max(...offsets)] : zone(midnightMs - 1);
  };
}

/** Epoch nanoseconds, for a time that may lie in the future. A day alone means its start, in the zone or else UTC. */
export function readTimeOrDay(value: Json, path: string, zone: Zone | undefined): bigint {
  const isJacksonDay = Array.isArray(value) && value.length === 3;
  const text = timeText(isJacksonDay ? [...value, '0', '0'] : value);
  if (isJacksonDay) return readEpochNanos(text, path, atStartOfDay(zone ?? UTC));
  if (/^\d{4}-\d\d-\d\d$/.test(text)) return readEpochNanos(`${text}T00:00`, path, atStartOfDay(zone ?? UTC));
  if (/^\d\d?[/.-]\d\d?[/.-]\d\d/.test(text)) {
    reject('INVALID_FIELD', path, 'leaves its day and month in doubt; write the date as in 2027-03-01');
  }
  return readEpochNanos(value, path, zone);
}

/** What stands for "no time" where null is not allowed: nothing, a negative number, or the year 0 or 1. */
const NO_TIME = /^(?:-\d+$|-infinity$|000[01]-)/;
const END_OF_TIME = /^(?:\+?\d{5,}-\d\d-\d\d|infinity$|never$)/i;

/**
 * Epoch milliseconds, to within a day, for a time that is only compared with a distant one. It needs no zone and no
 * time of day. "No time" gives 0, and what is not a time gives undefined.
 */
export function readRoughTime(value: Json): number | undefined {
  const text = timeText(value);
  if (NO_TIME.test(text) || (typeof value === 'string' && !text)) return 0;
  if (END_OF_TIME.test(text)) return Number.POSITIVE_INFINITY;
  const nanos =
    ifReadable(() => readEpochNanos(value, '', UTC)) ??
    ifReadable(() => readEpochNanos(`${text.slice(0, 10)}T00:00`, '', UTC));
  return nanos === undefined ? undefined : Number(nanos / NANOS_PER_MILLI);
}

/** A time in UTC, on a day that every month has. Most timestamps match, and need only their fraction padded. */
const PLAIN_UTC =
  /^(20\d\d-(?:0[1-9]|1[0-2])-(?:0[1-9]|1\d|2[0-8])T(?:[01]\d|2[0-3]):[0-5]\d:[0-5]\d)(?:\.(\d{1,9}))?Z$/;

export function readTimestamp(value: Json, path: string, clock: Clock): Timestamp {
  const plain = typeof value === 'string' && PLAIN_UTC.exec(value);
  if (plain && Date.parse(value) < Date.now()) return `${plain[1]}.${(plain[2] ?? '').padEnd(9, '0')}Z`;

  const nanos = readEpochNanos(value, path, clock.zone);
  if (nanos < 0n) reject('INVALID_FIELD', path, 'is before 1970');
  if (nanos > BigInt(Date.now() + clock.maxSkewSeconds * 1000) * NANOS_PER_MILLI) {
    reject(
      'FUTURE_TIMESTAMP',
      path,
      `is over ${clock.maxSkewSeconds} seconds ahead of the clock, so it would outrank later revocations; ` +
        "correct the source's clock or raise PRIVSYNC_MAX_CLOCK_SKEW_SECONDS",
    );
  }
  return fromEpochNanos(nanos);
}
