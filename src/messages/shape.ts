import { isDeepStrictEqual } from 'node:util';
import { type Json, JsonObject } from './json';
import { refuse } from './rejection';

/** Reads a value that is not null. `path` names it in a rejection. Undefined means "as if absent". */
export type Reader<T> = (value: NonNullable<Json>, path: string) => T | undefined;

export interface Field<T> {
  read: Reader<T>;
  /** Other keys that mean the same field. */
  aliases?: string[];
  /** Combines what a key and its alias gave. Without it, the two must agree. */
  join?(a: T, b: T): T;
}

export type Shape<T> = { [Name in keyof T]-?: Field<NonNullable<T[Name]>> };
export type ObjectReader<T> = (value: Json, path: string) => Partial<T>;

const folded = new Map<string, string>();

/** `tenant_id`, `TenantId` and `TENANT-ID` are one key. A leading `_` is kept: `_id` is not `id`. */
function foldKey(key: string): string {
  let result = folded.get(key);
  if (result === undefined) {
    result = key
      .trim()
      .replace(/(?!^)[_-]/g, '')
      .toLowerCase();
    if (folded.size < 1000 && key.length < 64) folded.set(key, result);
  }
  return result;
}

const isEmpty = (value: unknown): boolean => value === undefined || (Array.isArray(value) && value.length === 0);

/** Reads the fields of a shape from an object, under any spelling of their keys, and drops all other keys. */
export function objectReader<T>(shape: Shape<T>): ObjectReader<T> {
  const slots = new Map<string, { name: keyof T; key: string; field: Field<unknown> }>();
  for (const name in shape) {
    const field = shape[name] as Field<unknown>;
    for (const key of [name, ...(field.aliases ?? [])]) slots.set(foldKey(key), { name, key, field });
  }

  return (object, path) => {
    if (!(object instanceof JsonObject)) refuse('INVALID_FIELD', path, 'must be an object');
    const result: Partial<Record<keyof T, unknown>> = {};
    const seen = new Map<string, unknown>();
    for (const [written, json] of object.members) {
      const slot = slots.get(foldKey(written));
      if (!slot) continue;
      const { name, key, field } = slot;
      const at = path ? `${path}.${key}` : key;
      const value = json === null ? undefined : field.read(json, at);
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
  refuse('DUPLICATE_KEY', path, 'is given twice, with different values');
}

export function required<T>(value: T | undefined, path: string): T {
  return value ?? refuse('MISSING_FIELD', path, 'is missing or empty');
}
