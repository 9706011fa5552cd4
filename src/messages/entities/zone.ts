export const DAY_MS = 86_400_000;

/** Milliseconds east of UTC for `Z`, `+01:00`, `+0100` or `+01`, and undefined for any other text. */
export function parseOffset(text: string): number | undefined {
  if (text === 'Z' || text === 'z') return 0;
  const [, sign, hours, minutes = '0'] = /^([+-])([01]\d|2[0-3])(?::?([0-5]\d))?$/.exec(text) ?? [];
  return sign ? (sign === '-' ? -60_000 : 60_000) * (Number(hours) * 60 + Number(minutes)) : undefined;
}

/** Gives the offsets under which a wall-clock time exists: none in a skipped hour, and two in a repeated one. */
export type Zone = (wallClockMs: number) => number[];

/** Takes an IANA name or a fixed offset, and throws a `RangeError` for anything else. */
export function createZone(name: string): Zone {
  const fixed = parseOffset(name);
  if (fixed !== undefined) return () => [fixed];

  const format = new Intl.DateTimeFormat('en-US', { timeZone: name, timeZoneName: 'longOffset' });
  const offsetAt = (ms: number): number => parseOffset(format.format(ms).split('GMT')[1] || 'Z') ?? Number.NaN;
  return (wallClockMs) =>
    [...new Set([offsetAt(wallClockMs - DAY_MS), offsetAt(wallClockMs + DAY_MS)])].filter(
      (offset) => !Number.isNaN(offset) && offsetAt(wallClockMs - offset) === offset,
    );
}
