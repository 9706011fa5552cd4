import { PrivsyncError } from '../../model/errors';
import type { Instant } from '../../model/timestamp';
import { ON_STANDBY } from '../database/connections';
import type { Queryable } from '../database/database';
import { unavailable } from '../database/errors';

export interface PastOptions {
  /** Answer as of this time: a `Date`, RFC 3339 text, or a date, which means its midnight in UTC. */
  at?: Date | string;
}

/** The pattern with which `to_char` writes an instant. */
export const INSTANT_FORMAT = `'YYYY-MM-DD"T"HH24:MI:SS.US"Z"'`;

/** The column `instant`: the database's clock, read once for the whole statement. */
export const CLOCK = `(select to_char(clock_timestamp() at time zone 'UTC', ${INSTANT_FORMAT})) as instant`;

export async function readClock(db: Queryable): Promise<Instant> {
  const [row] = await db.query<{ instant: Instant }>(`select ${ON_STANDBY}, ${CLOCK}`);
  return (row as { instant: Instant }).instant;
}

// The console writes `UTC` for the zone. A plus sign that was not percent-encoded arrives as a space.
const TIME = /^(\d{4}-\d\d-\d\d)(?:[T ](\d\d:\d\d)(?::(\d\d)(?:\.(\d+))?)?(?:Z| UTC|([+ -]\d\d):?(\d\d)))?$/i;
const LAST_MS = Date.parse('9999-12-31T23:59:59Z');

export const TIME_FORMS = 'a date such as 2026-03-01, or a time with a zone such as 2026-03-01T09:30:00Z';

/** Undefined for text that is not a time, or that has a time of day but no zone. */
export function parseInstant(text: string): Instant | undefined {
  const [, date = '', time = '00:00', seconds = '00', fraction = '', hours = '+00', minutes = '00'] =
    TIME.exec(text.trim()) ?? [];
  const millis = Date.parse(`${date}T${time}:${seconds}${hours.replace(' ', '+')}:${minutes}`);
  // `Date` would read 30 February as a day in March.
  if (Number.isNaN(millis) || new Date(date).getUTCDate() !== Number(date.slice(8))) return undefined;
  // The year is clamped, since PostgreSQL has no year 0. The fraction is cut here, since PostgreSQL might round it up.
  const whole = new Date(Math.min(Math.max(millis, 0), LAST_MS)).toISOString().slice(0, 19);
  return `${whole}.${fraction.padEnd(6, '0').slice(0, 6)}Z`;
}

// JIT is turned off because the lookups that follow are quick, but PostgreSQL overestimates and would compile them.
const BOUNDS = `
  select ${ON_STANDBY}, set_config('jit', 'off', true), to_char(starts_at at time zone 'UTC', ${INSTANT_FORMAT}) as earliest,
         ${CLOCK}
  from privsync.history_start`;

/** Throws unless the history can answer for this time. Within a snapshot, no pruning can then take the answer away. */
export async function readInstant(tx: Queryable, at: Date | string): Promise<Instant> {
  const instant = parseInstant(String(typeof at === 'object' ? at?.toJSON?.() : at));
  if (!instant) throw new PrivsyncError('INVALID_REQUEST', `\`at\` must be ${TIME_FORMS}.`);
  const [bounds] = await tx.query<{ earliest: Instant; instant: Instant }>(BOUNDS);
  if (!bounds) throw unavailable('The table privsync.history_start is empty. Restore it with the others.');
  if (instant > bounds.instant) {
    throw new PrivsyncError('INVALID_REQUEST', `\`at\` is in the future. The database's time is ${bounds.instant}.`);
  }
  if (instant < bounds.earliest) {
    throw new PrivsyncError('HISTORY_UNAVAILABLE', `The history begins at ${bounds.earliest}. Ask for that or later.`);
  }
  return instant;
}
