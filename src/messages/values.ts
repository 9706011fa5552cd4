import { sortedSet } from '../model/order';
import { isStorable, isTooLongForId, MAX_ID_LENGTH, toStorable } from '../model/text';
import { type Json, JsonNumber, JsonObject } from './json';
import { refuse } from './rejection';
import { objectReader, type Reader, required } from './shape';

const BOOLEANS = new Map([
  ...['true', 'y', 'yes', '1'].map((word) => [word, true] as const),
  ...['false', 'n', 'no', '0'].map((word) => [word, false] as const),
]);

export function scalarText(value: Json): string | undefined {
  return typeof value === 'string' ? value : value instanceof JsonNumber ? value.digits : undefined;
}

export const readBoolean: Reader<boolean> = (value, path) =>
  typeof value === 'boolean'
    ? value
    : (BOOLEANS.get(scalarText(value)?.trim().toLowerCase() ?? '') ??
      refuse('INVALID_FIELD', path, 'must be true or false (or Y, N, yes, no, 1, 0)'));

/** Text that is only shown. A character that cannot be stored is replaced, so that no revocation is lost over it. */
export const readDisplayText: Reader<string> = (value, path) =>
  toStorable(scalarText(value) ?? refuse('INVALID_FIELD', path, 'must be text'));

/** Text that access depends on: an authority, a restriction type or a target. */
export const readExactText: Reader<string> = (value, path) => {
  const text = scalarText(value);
  if (text === undefined || (value instanceof JsonNumber && !/^-?\d+$/.test(text))) {
    refuse('INVALID_FIELD', path, 'must be text or a whole number');
  }
  if (!isStorable(text)) refuse('INVALID_FIELD', path, 'must not hold NUL or a lone surrogate');
  return text.trim() || undefined;
};

const readId: Reader<string> = (value, path) => {
  const id = readExactText(value, path);
  if (id && isTooLongForId(id)) refuse('LIMIT_EXCEEDED', path, `is longer than ${MAX_ID_LENGTH} characters`);
  return id;
};

const readIdKey = objectReader<{ id: string }>({ id: { read: readId } });
const readContextIdKey = objectReader<{ contextId: string }>({ contextId: { read: readId } });

export function readOwnId(object: JsonObject, path: string): string {
  return required(readIdKey(object, path).id ?? readContextIdKey(object, path).contextId, path ? `${path}.id` : 'id');
}

/** An id, or an object that has one. */
export const readReference: Reader<string> = (value, path) =>
  value instanceof JsonObject ? readOwnId(value, path) : readId(value, path);

export function readList<T>(value: Json, path: string, readItem: Reader<T>): T[] {
  if (!Array.isArray(value)) refuse('INVALID_FIELD', path, 'must be a list');
  return value.map((item, index) => {
    const at = `${path}[${index}]`;
    return required(item === null ? undefined : readItem(item, at), at);
  });
}

export const readReferences: Reader<string[]> = (value, path) => sortedSet(readList(value, path, readReference));
