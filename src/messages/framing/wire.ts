import { parseJson } from '../json/parse-json';
import { type Json, JsonObject } from '../json/tree';
import { reject } from '../rejection';
import { OPEN_OBJECT } from './scanner';

/* What producers put around a message on the bus. */

const CONFLUENT_MAGIC = 0x00;
const CONFLUENT_HEADER_BYTES = 5;
const EMBEDDED_HEADERS_MAGIC = 0xff;
const LENGTH_BYTES = 4;
const MAX_WRAPPERS = 4;

const startsObject = (bytes: Buffer, at: number): boolean => /^\s*\{/.test(bytes.toString('latin1', at, at + 16));

/**
 * Gives the index after Spring's embedded headers, or 0 if they are damaged. They start with their count. Each then has
 * a one-byte length, its name, a four-byte length, and its value.
 */
function afterEmbeddedHeaders(bytes: Buffer): number {
  let at = 2;
  for (let left = bytes[1] ?? 0; left > 0; left--) {
    at += 1 + (bytes[at] ?? 0);
    if (at + LENGTH_BYTES > bytes.length) return 0;
    at += LENGTH_BYTES + bytes.readUInt32BE(at);
  }
  return at < bytes.length ? at : 0;
}

export const mayBeFramed = (bytes: Buffer): boolean =>
  bytes[0] === CONFLUENT_MAGIC || bytes[0] === EMBEDDED_HEADERS_MAGIC;

/** Drops Spring's embedded headers, or the zero byte and schema id of Confluent's serializers. */
export function withoutFraming(bytes: Buffer): Buffer {
  // The byte-order mark of UTF-16 is ff fe.
  if (bytes[0] === EMBEDDED_HEADERS_MAGIC && bytes[1] !== 0xfe) return bytes.subarray(afterEmbeddedHeaders(bytes));
  const isConfluent =
    bytes[0] === CONFLUENT_MAGIC && bytes[1] !== OPEN_OBJECT && startsObject(bytes, CONFLUENT_HEADER_BYTES);
  return isConfluent ? bytes.subarray(CONFLUENT_HEADER_BYTES) : bytes;
}

/**
 * The messages of a Spring AMQP batch, each of which follows its length, or undefined if this is no batch. A file or a
 * dead letter has no header to declare one, so there a batch is known by lengths that add up.
 */
export function splitBatch(bytes: Buffer, isDeclared: boolean): Buffer[] | undefined {
  if (!isDeclared && (bytes[0] !== 0 || bytes[LENGTH_BYTES + 1] === OPEN_OBJECT)) return undefined;
  const messages: Buffer[] = [];
  let at = 0;
  while (at + LENGTH_BYTES <= bytes.length) {
    const end = at + LENGTH_BYTES + bytes.readUInt32BE(at);
    if (end > bytes.length || (end === at + LENGTH_BYTES && !isDeclared)) break;
    messages.push(bytes.subarray(at + LENGTH_BYTES, end));
    at = end;
  }
  if (at === bytes.length && messages.length > 0) return messages;
  // The damaged end of a batch becomes a dead letter of its own.
  return isDeclared ? [...messages, bytes.subarray(at)] : undefined;
}

/** What is inside a CloudEvent, or beside a schema of Kafka Connect. Undefined if the value is neither. */
function contentOf(value: Json): Json | undefined {
  if (!(value instanceof JsonObject) || value.get('_class') !== undefined) return undefined;
  if (value.get('specversion') !== undefined) {
    const base64 = value.get('database64');
    return typeof base64 === 'string' ? Buffer.from(base64, 'base64').toString() : (value.get('data') ?? undefined);
  }
  return value.members.length === 2 && value.get('schema') !== undefined ? value.get('payload') : undefined;
}

/** The message in this text, out of its JSON wrappers. It is null for Kafka Connect's form of a null record. */
export function parseMessage(text: string): { message: JsonObject | null; isTooDeep: boolean } {
  let { value, isTooDeep } = parseJson(text.replace(/^\uFEFF/, ''));
  for (let wrappers = 0; wrappers < MAX_WRAPPERS; wrappers++) {
    if (typeof value === 'string') ({ value, isTooDeep } = parseJson(value));
    const content = contentOf(value);
    if (content === undefined) break;
    if (content === null) return { message: null, isTooDeep };
    value = content;
  }
  if (!(value instanceof JsonObject)) reject('INVALID_JSON', null, 'must be a JSON object');
  return { message: value, isTooDeep };
}
