import { createReadStream } from 'node:fs';
import { access, constants, stat } from 'node:fs/promises';
import { MIB } from '../messages/limits';
import { readFrames } from '../messages/read-frames';
import { joinSequence } from '../messages/sequence';
import { unpack } from '../messages/unpack';
import type { Rejection } from '../model/change';
import { printable } from '../model/text';
import { CliError } from './exit';
import { showProgress } from './progress';

/** Some messages of one file, for one request. */
export interface Piece {
  file: string;
  body: Buffer;
  /** The line on which each message starts. */
  lines: number[];
}

export interface RejectedLine {
  file: string;
  line: number;
  error: Rejection;
}

const MAX_PIECE_BYTES = 2 * MIB;

function cannotRead(file: string, error: unknown): never {
  const { code, message } = error as NodeJS.ErrnoException;
  const causes: Record<string, string> = { ENOENT: 'there is no such file', EACCES: 'permission is denied' };
  throw new CliError(`Cannot read ${file}: ${causes[code ?? ''] ?? message}.`);
}

/** A mistyped name should stop the command before it has sent anything. */
async function assertReadable(file: string): Promise<void> {
  if (file === '-') return;
  await access(file, constants.R_OK).catch((error: unknown) => cannotRead(file, error));
  if ((await stat(file)).isDirectory()) cannotRead(file, new Error('it is a folder'));
}

export function printRejection({ file, line, error }: RejectedLine): void {
  showProgress();
  console.error(printable(`${file === '-' ? 'standard input' : file}, line ${line}: ${error.message} (${error.code})`));
}

/**
 * Streams files in pieces of up to `size` messages. A message that cannot even be cut out of its file goes to
 * `onRejected`. With `eager`, what has been read is not held back to fill a piece, which suits a live pipe.
 */
export async function* readPieces(
  files: string[],
  { size, eager = false }: { size: number; eager?: boolean },
  onRejected: (rejected: RejectedLine) => void,
): AsyncIterable<Piece> {
  for (const file of files) await assertReadable(file);
  for (const file of files) {
    let held: { line: number; bytes: Buffer }[] = [];
    let heldBytes = 0;
    const take = (): Piece => {
      const piece = { file, body: joinSequence(held.map(({ bytes }) => bytes)), lines: held.map(({ line }) => line) };
      held = [];
      heldBytes = 0;
      return piece;
    };
    for await (const frames of readFrames(unpack(file === '-' ? process.stdin : createReadStream(file)))) {
      for (const frame of frames) {
        if ('error' in frame) {
          onRejected({ file, ...frame });
          continue;
        }
        held.push(frame);
        heldBytes += frame.bytes.length;
        if (held.length >= size || heldBytes >= MAX_PIECE_BYTES) yield take();
      }
      if (eager && file === '-' && held.length > 0) yield take();
    }
    if (held.length > 0) yield take();
  }
}
