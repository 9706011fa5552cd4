import { MIB } from './limits';
import { Refusal, refuse } from './rejection';
import { type Frame, Splitter } from './splitter';
import type { Chunks } from './unpack';

/** An endless line or a gzip bomb is given up after this much, since skipping it could take for ever. */
const MAX_SKIPPED_BYTES = 64 * MIB;

/** Streams the messages of an unpacked file, a few at a time. Damage to the file is its last frame. */
export async function* readFrames(source: Chunks): AsyncIterable<Frame[]> {
  const splitter = new Splitter();
  try {
    for await (const chunk of source) {
      yield splitter.push(chunk);
      if (splitter.sinceLastMessage > MAX_SKIPPED_BYTES) {
        refuse('LIMIT_EXCEEDED', null, `has not ended after ${MAX_SKIPPED_BYTES / MIB} MiB; the rest was not read`);
      }
    }
    yield splitter.end();
  } catch (thrown) {
    if (!(thrown instanceof Refusal)) throw thrown;
    yield [{ line: splitter.line, error: thrown.rejection }];
  }
}
