import { isDeepStrictEqual } from 'node:util';
import { reject } from '../rejection';
import { foldKey, type Json, JsonObject } from './tree';

/** Reads a value that is not null. `path` names it in a rejection. Undefined means "as if absent". */
export type ValueReader<T> = (value: NonNullable<Json>, path: string) => T | undefined;

/** A `ValueReader` that needs to know something of the message around the value. */
export type ContextReader<T, Context> = (value: NonNullable<Json>, path: string, context: Context) => T | undefined;

export interface Field<T, Context = void> {
  read: ContextReader<T, Context>;
  /** Other keys that mean the same field. */
  aliases?: string[];
  /** Combines what a key and its alias gave. Without it, the two must agree. */
  join?(a: T, b: T): T;
}

export type Shape<T, Context = void> = { [Name in keyof T]-?: Field<NonNullable<T[Name]>, Context> };
type ObjectReader<T, Context = void> = (value: Json, path: string, context: Context) => Partial<T>;

interface Slot<Context> {
  name: string;
  key: string;
  field: Field<unknown, Context>;
}

/** The fields of a shape, by each folded key that means one. */
export function slotsOf<Context>(shape: Record<string, Field<unknown, Context>>): Map<string, Slot<Context>> {
  return new Map(
    Object.entries(shape).flatMap(([name, field]) =>
      [name, ...(field.aliases ?? [])].map((key) => [foldKey(key), { name, key, field }] as const),
    ),
  );
}

export const pathTo = (path: string, key: string): string => (path ? `${path}.${key}` : key);

const isEmpty = (value: unknown): boolean => value === undefined || (Array.isArray(value) && value.length === 0);

/** Reads the fields of a shape from an object, under any spelling of their keys, and marks those keys as read. */
export function objectReader<T, Context = void>(shape: Shape<T, Context>): ObjectReader<T, Context> {
  const slots = slotsOf<Context>(shape);

  return (object, path, context) => {
    if (!(object instanceof JsonObject)) reject('INVALID_FIELD', path, 'must be an object');
    const result: Record<string, unknown> = {};
    const seen = new Map<string, unknown>();
    for (const member of object.members) {
      const slot = slots.get(member.folded);
      if (!slot) continue;
      member.isRead = true;
      const { name, key, field } = slot;
      const at = pathTo(path, key);
      const value = member.value === null ? undefined : field.read(member.value, at, context);
      if (seen.has(key)) assertAgree(seen.get(key), value, at);
      seen.set(key, value);
      if (value === undefined) continue;
      if (result[name] === undefined) result[name] = value;
      else if (field.join) result[name] = field.join(result[name], value);
      else assertAgree(result[name], value, at);
    }
    return result as Partial<T>;
  };
}

export function assertAgree(a: unknown, b: unknown, path: string): void {
  if (isEmpty(a) ? isEmpty(b) : isDeepStrictEqual(a, b)) return;
  reject('DUPLICATE_KEY', path, 'is given twice, with different values');
}

export function required<T>(value: T | undefined, path: string): T {
  return value ?? reject('MISSING_FIELD', path, 'is missing or empty');
}
