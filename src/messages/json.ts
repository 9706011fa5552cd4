import { printParseErrorCode, visit } from 'jsonc-parser';
import { MAX_DEPTH, TOO_DEEP } from './limits';
import { Refusal, refuse } from './rejection';

/** A number as it was written. */
export class JsonNumber {
  constructor(readonly digits: string) {}
}

/** An object as it was written: a repeated key is kept twice, and `__proto__` is a key like any other. */
export class JsonObject {
  readonly members: [key: string, value: Json][] = [];
}

export type Json = null | boolean | string | JsonNumber | JsonObject | Json[];

/** The parser recurses, so it is stopped well before the stack would be. */
const ABANDON_DEPTH = 500;

/** Parses strict JSON without losing anything that `JSON.parse` would: digits past 2^53, and repeated keys. */
export function parseJson(text: string): { value: Json; isTooDeep: boolean } {
  const root: Json[] = [];
  const open: (JsonObject | Json[])[] = [root];
  let key = '';
  let isTooDeep = false;

  const add = (value: Json): void => {
    const parent = open[open.length - 1] as JsonObject | Json[];
    if (Array.isArray(parent)) parent.push(value);
    else parent.members.push([key, value]);
  };
  const begin = (container: JsonObject | Json[]): void => {
    if (open.length > ABANDON_DEPTH) throw new Refusal(TOO_DEEP);
    if (open.length > MAX_DEPTH) isTooDeep = true;
    add(container);
    open.push(container);
  };

  visit(
    text,
    {
      onObjectBegin: () => begin(new JsonObject()),
      onArrayBegin: () => begin([]),
      onObjectEnd: () => open.pop(),
      onArrayEnd: () => open.pop(),
      onObjectProperty: (name) => {
        key = name;
      },
      onLiteralValue: (value, offset, length) =>
        add(typeof value === 'number' ? new JsonNumber(text.slice(offset, offset + length)) : value),
      onError: (error, offset) => {
        if (text.includes('\0')) refuse('INVALID_ENCODING', null, 'holds NUL bytes; UTF-16 needs a byte-order mark');
        const cause = printParseErrorCode(error).replace(/\B[A-Z]/g, ' $&');
        refuse('INVALID_JSON', null, `is not valid JSON: ${cause.toLowerCase()} at character ${offset + 1}`);
      },
    },
    { disallowComments: true },
  );
  return { value: root[0] ?? null, isTooDeep };
}
