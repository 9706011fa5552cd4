import { FRAMES_AT_ONCE, type Frame } from './scanner';

/*
 * A JSON text sequence (RFC 7464) starts each message with a record separator. The command line sends files in this
 * form, so that the server finds exactly the messages that the client did, the broken ones too.
 */
export const SEQUENCE_TYPE = 'application/json-seq';

const RECORD_SEPARATOR = 0x1e;
/** Replaces a separator within a message. It is just as invalid in JSON, so the message is still rejected. */
const STAND_IN = 0x1f;

export function joinSequence(messages: readonly Buffer[]): Buffer {
  const sequence = Buffer.alloc(
    messages.reduce((size, message) => size + message.length + 1, 0),
    RECORD_SEPARATOR,
  );
  let at = 1;
  for (const message of messages) {
    const isClean = !message.includes(RECORD_SEPARATOR);
    sequence.set(isClean ? message : message.map((byte) => (byte === RECORD_SEPARATOR ? STAND_IN : byte)), at);
    at += message.length + 1;
  }
  return sequence;
}

/** The `line` of a frame is here its position in the sequence. */
export function* splitSequence(sequence: Buffer): Iterable<Frame[]> {
  const frames: Frame[] = [];
  let line = 0;
  for (let start = 0; start < sequence.length; ) {
    const found = sequence.indexOf(RECORD_SEPARATOR, start);
    const end = found < 0 ? sequence.length : found;
    if (end > start) frames.push({ line: ++line, bytes: sequence.subarray(start, end) });
    if (frames.length === FRAMES_AT_ONCE) yield frames.splice(0);
    start = end + 1;
  }
  yield frames;
}
