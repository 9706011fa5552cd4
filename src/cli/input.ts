import { createReadStream } from 'node:fs';
import { access, constants, stat } from 'node:fs/promises';
import { mayBeCsv, startsLikeJson } from '../messages/framing/formats';
import { Pages } from '../messages/framing/pages';
import { readFrames, showsFormat } from '../messages/framing/read-frames';
import type { Frame } from '../messages/framing/scanner';
import { joinSequence } from '../messages/framing/sequence';
import { peek, unpack } from '../messages/framing/unpack';
import { MIB } from '../messages/limits';
import type { Rejection } from '../model/change';
import { CliError } from './exit';
import type { InputOptions } from './input-options';
import { nameOf, printNotice } from './notices';

export interface Input extends InputOptions {
  files: string[];
  /** Is told the key of each column of a CSV file. */
  onColumns?(keys: string[]): void;
  /** Is called at the end, if the last page of a wrapped list says that there are more. */
  onMorePages(): void;
}

export interface RejectedLine {
  file: string;
  line: number;
  /** An earlier line that this one contradicts. */
  otherLine?: number;
  error: Rejection;
}

/** Some messages of one file, for one request. */
export interface Piece {
  file: string;
  isCsv: boolean;
  body: Buffer;
  /** The line on which each message starts. */
  lines: number[];
  /** The lines that could not be read as messages, and so are not in `body`. A piece may have only these. */
  unsent: RejectedLine[];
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

interface OpenFile {
  file: string;
  isCsv: boolean;
  frames: AsyncIterable<Frame[]>;
}

async function openFile(file: string, input: Input, pages: Pages): Promise<OpenFile> {
  const { kind, column, value, listSeparator } = input;
  const { head, from } = await peek(unpack(file === '-' ? process.stdin : createReadStream(file)), showsFormat);
  if (kind && mayBeCsv(head)) {
    // This loads only now, so that the other commands start quickly.
    const { readCsv } = await import('../messages/csv/read-csv.js');
    const onWarning = (text: string): void => printNotice(`${nameOf(file)} ${text}`);
    return { file, isCsv: true, frames: readCsv(from(0), { ...input, kind, onWarning }) };
  }
  // These options do nothing for JSON. Ignoring them could leave a status unread, so they are refused.
  if ((column ?? value ?? listSeparator) && startsLikeJson(head)) {
    throw new CliError(`--column, --value and --list-separator are for CSV, and ${nameOf(file)} is JSON.`);
  }
  return { file, isCsv: false, frames: readFrames(from(0), { kind, pages }) };
}

/** Each file in turn, with its messages as they are read. */
export async function* readFiles(input: Input): AsyncIterable<OpenFile> {
  for (const file of input.files) await assertReadable(file);
  // Pages may be saved one to a file, so only the last that is read can say that some are missing.
  const pages = new Pages();
  for (const file of input.files) yield await openFile(file, input, pages);
  if (pages.hasMore) input.onMorePages();
}

/** Streams files in pieces of up to `size` messages. With `flushesPipe`, a live pipe is not held back to fill a piece. */
export async function* readPieces(
  input: Input,
  { size, flushesPipe = false }: { size: number; flushesPipe?: boolean },
): AsyncGenerator<Piece> {
  for await (const { file, isCsv, frames } of readFiles(input)) {
    const held: { line: number; bytes: Buffer }[] = [];
    const unsent: RejectedLine[] = [];
    let heldBytes = 0;
    const take = (): Piece => {
      const taken = held.splice(0);
      heldBytes = 0;
      const body = joinSequence(taken.map(({ bytes }) => bytes));
      return { file, isCsv, body, lines: taken.map(({ line }) => line), unsent: unsent.splice(0) };
    };
    for await (const some of frames) {
      for (const frame of some) {
        if ('error' in frame) unsent.push({ file, ...frame });
        else {
          held.push(frame);
          heldBytes += frame.bytes.length;
        }
        if (held.length + unsent.length >= size || heldBytes >= MAX_PIECE_BYTES) yield take();
      }
      if (flushesPipe && file === '-' && held.length + unsent.length > 0) yield take();
    }
    if (held.length + unsent.length > 0) yield take();
  }
}
