import { fromEpochNanos, NANOS_PER_MILLI, NANOS_PER_SECOND, type Timestamp } from '../model/timestamp';
import { type Json, JsonObject } from './json';
import { refuse } from './rejection';
import { objectReader, type Reader, required } from './shape';
import { scalarText } from './values';
import { parseOffset, type Zone } from './zone';

export interface Clock {
  /** The zone of timestamps that name none. */
  zone?: Zone;
  maxSkewSeconds: number;
}

const ISO = /^(\d{4}-\d\d-\d\d)[Tt ](\d\d:\d\d)(?::(\d\d)(?:\.(\d{1,9}))?)?(?: ?([Zz+-].*))?$/;
const DECIMAL = /^(\d{1,30})(?:\.(\d{1,30}))?(?:[eE]([+-]?\d{1,2}))?$/;

/** The unit of a number follows from its size: below 1e11 it counts seconds, which are 1e9 nanoseconds. */
const UNITS: [below: bigint, nanos: bigint][] = [
  [10n ** 11n, NANOS_PER_SECOND],
  [10n ** 14n, NANOS_PER_MILLI],
  [10n ** 17n, 1000n],
];

function unreadable(path: string): never {
  return refuse('INVALID_FIELD', path, 'must be an ISO 8601 time such as 2026-03-01T09:30:00Z, or an epoch number');
}

function fromDecimal([, whole = '', fraction = '', exponent = '0']: RegExpExecArray): bigint {
  const shift = Number(exponent) - fraction.length;
  const numerator = BigInt(whole + fraction) * 10n ** BigInt(Math.max(shift, 0));
  const denominator = 10n ** BigInt(Math.max(-shift, 0));
  const unit = UNITS.find(([below]) => numerator / denominator < below)?.[1] ?? 1n;
  return (numerator * unit) / denominator;
}

function offsetInZone(wallClockMs: number, path: string, zone: Zone | undefined): number {
  if (!zone) refuse('AMBIGUOUS_TIMESTAMP', path, "has no zone; set PRIVSYNC_SOURCE_ZONE to the source's time zone");
  const [offset, other] = zone(wallClockMs);
  if (offset !== undefined && other === undefined) return offset;
  return refuse('AMBIGUOUS_TIMESTAMP', path, 'has no zone, and PRIVSYNC_SOURCE_ZONE skips or repeats that time');
}

function fromIso(
  [, date, time, seconds = '00', fraction = '', offset]: RegExpExecArray,
  path: string,
  clock: Clock,
): bigint {
  const wallClockMs = Date.parse(`${date}T${time}:${seconds}Z`);
  // `Date` would read 30 February as a day in March.
  if (new Date(wallClockMs).getUTCDate() !== Number(date?.slice(8))) unreadable(path);
  const offsetMs = offset ? (parseOffset(offset) ?? unreadable(path)) : offsetInZone(wallClockMs, path, clock.zone);
  return BigInt(wallClockMs - offsetMs) * NANOS_PER_MILLI + BigInt(fraction.padEnd(9, '0'));
}

function wholeNumber(maxDigits: number): Reader<bigint> {
  const pattern = new RegExp(`^\\d{1,${maxDigits}}$`);
  return (value, path) => {
    const digits = scalarText(value) ?? '';
    return pattern.test(digits)
      ? BigInt(digits)
      : refuse('INVALID_FIELD', path, `must be a whole number of at most ${maxDigits} digits`);
  };
}

const readInstantKeys = objectReader<{ epochSecond: bigint; nano: bigint }>({
  epochSecond: { read: wholeNumber(19) },
  nano: { read: wholeNumber(9) },
});

function readEpochNanos(value: Json, path: string, clock: Clock): bigint {
  if (value instanceof JsonObject) {
    const { epochSecond, nano = 0n } = readInstantKeys(value, path);
    return required(epochSecond, `${path}.epochSecond`) * NANOS_PER_SECOND + nano;
  }
  const text = scalarText(value)?.trim() ?? '';
  const iso = ISO.exec(text);
  return iso ? fromIso(iso, path, clock) : fromDecimal(DECIMAL.exec(text) ?? unreadable(path));
}

export function readTimestamp(value: Json, path: string, clock: Clock): Timestamp {
  const nanos = readEpochNanos(value, path, clock);
  if (nanos < 0n) refuse('INVALID_FIELD', path, 'is before 1970');
  if (nanos > BigInt(Date.now() + clock.maxSkewSeconds * 1000) * NANOS_PER_MILLI) {
    refuse(
      'FUTURE_TIMESTAMP',
      path,
      `is over ${clock.maxSkewSeconds} seconds ahead of the clock, so it would outrank later revocations; ` +
        "correct the source's clock or raise PRIVSYNC_MAX_CLOCK_SKEW_SECONDS",
    );
  }
  return fromEpochNanos(nanos);
}
