import { addNanos, type Timestamp } from '../../model/timestamp';
import { timestampOf, type Version } from '../../model/version';

/** The column `now`: the database's time as a `Timestamp`. It dates privsync's own writes, since all processes share it. */
export const NOW = `to_char(clock_timestamp() at time zone 'UTC', 'YYYY-MM-DD"T"HH24:MI:SS.US"000Z"') as now`;

/** SQL that gives this time as ISO text, to the millisecond. */
export const asIsoText = (time: string): string =>
  `to_char(${time} at time zone 'UTC', 'YYYY-MM-DD"T"HH24:MI:SS.MS"Z"')`;

/** The date of a write that must outrank what is stored: now, or a nanosecond after that version if it is later. */
export function timestampAfter(stored: Version | null, now: Timestamp): Timestamp {
  return stored && timestampOf(stored) >= now ? addNanos(timestampOf(stored), 1n) : now;
}
