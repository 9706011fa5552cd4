import { isUtf8 } from 'node:buffer';
import { buffer } from 'node:stream/consumers';
import type { Change, Rejection } from '../model/change';
import { createChange, createLock } from './changes';
import { type Envelope, type EnvelopeOptions, envelopeReader } from './envelope';
import { JsonObject, parseJson } from './json';
import { MAX_MESSAGE_BYTES, TOO_DEEP, TOO_LARGE } from './limits';
import { readContent } from './read-content';
import { Refusal, refuse, rejection } from './rejection';
import { isPacked, unpackWithin } from './unpack';

export type Decoded =
  | { status: 'accepted'; change: Change }
  | { status: 'ignored'; className: string }
  /** `lock` is there when the message is a user's and its envelope is sound. */
  | { status: 'rejected'; error: Rejection; lock?: Change };

/** Takes one message in UTF-8. It never throws. */
export type Decoder = (bytes: Buffer) => Decoded;

export type DecoderOptions = Partial<EnvelopeOptions>;

export const DEFAULT_MAX_SKEW_SECONDS = 300;

/** A message over the limit is still parsed up to this size, to learn whether it is ours and whom to lock. */
const MAX_INSPECTED_BYTES = 4 * MAX_MESSAGE_BYTES;

const NOT_UTF8 = rejection('INVALID_ENCODING', null, 'is not valid Unicode; save or send it as UTF-8');

function parseMessage(bytes: Buffer): { message: JsonObject; isTooDeep: boolean } {
  const outer = parseJson(bytes.toString().replace(/^\uFEFF/, ''));
  const { value, isTooDeep } = typeof outer.value === 'string' ? parseJson(outer.value) : outer;
  if (!(value instanceof JsonObject)) refuse('INVALID_JSON', null, 'must be a JSON object');
  return { message: value, isTooDeep };
}

export function createDecoder(options: DecoderOptions = {}): Decoder {
  const readEnvelope = envelopeReader({
    ...options,
    operationKey: options.operationKey ?? '_operationType',
    timestampKey: options.timestampKey ?? '_timestamp',
    classes: options.classes ?? {},
    maxSkewSeconds: options.maxSkewSeconds ?? DEFAULT_MAX_SKEW_SECONDS,
  });

  return (bytes) => {
    if (bytes.length > MAX_INSPECTED_BYTES) return { status: 'rejected', error: TOO_LARGE };
    const fault = bytes.length > MAX_MESSAGE_BYTES ? TOO_LARGE : isUtf8(bytes) ? undefined : NOT_UTF8;
    let envelope: Envelope | undefined;
    try {
      const { message, isTooDeep } = parseMessage(bytes);
      const read = readEnvelope(message);
      if ('ignored' in read) return { status: 'ignored', className: read.ignored };
      // An id that lost some bytes in decoding is not the id that was meant.
      if (fault !== NOT_UTF8 || !read.id.includes('\uFFFD')) envelope = read;
      if (fault) throw new Refusal(fault);
      if (read.operation === 'DELETE') return { status: 'accepted', change: createChange(read, null) };
      if (isTooDeep) throw new Refusal(TOO_DEEP);
      return { status: 'accepted', change: createChange(read, readContent(read.kind, message, bytes.length)) };
    } catch (thrown) {
      if (!(thrown instanceof Refusal)) throw thrown;
      const lock = envelope?.kind === 'user' ? createLock(envelope.id, envelope.timestamp) : undefined;
      return { status: 'rejected', error: fault ?? thrown.rejection, lock };
    }
  };
}

/** Decodes one message that, like a file, may be gzipped or in UTF-16. */
export async function decodePacked(decode: Decoder, bytes: Buffer): Promise<Decoded> {
  if (!isPacked(bytes)) return decode(bytes);
  try {
    return decode(await buffer(unpackWithin(bytes, MAX_INSPECTED_BYTES, () => new Refusal(TOO_LARGE))));
  } catch (thrown) {
    if (!(thrown instanceof Refusal)) throw thrown;
    return { status: 'rejected', error: thrown.rejection };
  }
}
