import { buffer } from 'node:stream/consumers';
import type { Decoded, Decoder } from './decode';
import type { Frame } from './framing/scanner';
import { isPacked, unpackWithin } from './framing/unpack';
import { splitBatch, withoutFraming } from './framing/wire';
import { MAX_PARSED_BYTES, MIB, TOO_LARGE } from './limits';
import { rejection, ThrownRejection } from './rejection';

const OVER_ITS_SHARE = rejection(
  'LIMIT_EXCEEDED',
  null,
  `unpacks to more than its share of the ${MAX_PARSED_BYTES / MIB} MiB that a batch may hold`,
);

/** A message out of its framing and, like a file, out of gzip or UTF-16. `share` is its part of a batch's bytes. */
async function unpackMessage(framed: Buffer, share = 1): Promise<Buffer | ThrownRejection> {
  const bytes = withoutFraming(framed);
  if (!isPacked(bytes)) return bytes;
  const tooLarge = (): ThrownRejection => new ThrownRejection(share < 1 ? OVER_ITS_SHARE : TOO_LARGE);
  return buffer(unpackWithin(bytes, share * MAX_PARSED_BYTES, tooLarge)).catch((thrown: unknown) =>
    thrown instanceof ThrownRejection ? thrown : Promise.reject(thrown),
  );
}

const decodeUnpacked = (decode: Decoder, unpacked: Buffer | ThrownRejection): Decoded =>
  unpacked instanceof ThrownRejection ? { status: 'rejected', error: unpacked.rejection } : decode(unpacked);

/** Decodes one message of a file or a request. */
export function decodeFrame(decode: Decoder, frame: Frame): Decoded {
  return 'error' in frame ? { status: 'rejected', error: frame.error } : decode(frame.bytes);
}

/** Decodes one message as it may come over the bus. */
export async function decodePacked(decode: Decoder, bytes: Buffer): Promise<Decoded> {
  return decodeUnpacked(decode, await unpackMessage(bytes));
}

/** Decodes what the bus delivered as one: a message, or a batch of them. Each comes with its own bytes. */
export async function decodeRecord(
  decode: Decoder,
  record: Buffer,
  isDeclaredBatch = false,
): Promise<{ bytes: Buffer; decoded: Decoded }[]> {
  const unpacked = isDeclaredBatch && !isPacked(record) ? record : await unpackMessage(record);
  const batch = unpacked instanceof ThrownRejection ? undefined : splitBatch(unpacked, isDeclaredBatch);
  if (!batch) return [{ bytes: record, decoded: decodeUnpacked(decode, unpacked) }];
  const total = batch.reduce((sum, { length }) => sum + length, 0);
  const messages = [];
  for (const bytes of batch) {
    messages.push({ bytes, decoded: decodeUnpacked(decode, await unpackMessage(bytes, bytes.length / total)) });
  }
  return messages;
}
