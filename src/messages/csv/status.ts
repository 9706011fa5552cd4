import { STATUS_KEYS, type StatusFlags, takesAccessAway } from '../entities/read-status';
import { toBoolean } from '../json/values';
import type { Column } from './columns';

/** What `--value` gives: each value in lower case, and what it stands for. */
export type Meanings = ReadonlyMap<string, string>;

/** Gives undefined for a value that is not read. `time` is the entity's, in epoch milliseconds. */
export const flagsOf = ({ folded }: Column, value: string, time = 0): StatusFlags | undefined =>
  STATUS_KEYS.get(folded)?.(value, time);

/** A cell's text after `--value`. In a column such as `active`, a value may also be mapped to a word of `status`. */
export function meaningOf(column: Column, text: string, meanings: Meanings): string {
  const meaning = meanings.get(text.toLowerCase());
  if (meaning === undefined) return text;
  const said = STATUS_KEYS.get('status')?.(meaning, 0);
  const takesBoolean = toBoolean(meaning) === undefined && flagsOf(column, 'false')?.inactive;
  return said && takesBoolean ? String(!takesAccessAway(said)) : meaning;
}

/**
 * Whether an empty cell is a gap. It is one under `active`, but under `locked` or `deletedAt` it is the usual way to
 * say no.
 */
export function needsValue(column: Column): boolean {
  const said = { ...flagsOf(column, 'true'), ...flagsOf(column, '') };
  return said.deleted === undefined && !takesAccessAway(said);
}
