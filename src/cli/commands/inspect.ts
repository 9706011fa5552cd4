import type { Command } from 'commander';
import type { Decoded } from '../../messages/decode';
import type { Frame } from '../../messages/framing/scanner';
import type { Rejection } from '../../model/change';
import type { Content } from '../../model/content';
import { describeDates } from '../../model/dates-in-words';
import { type EntityKey, formatKey } from '../../model/entities';
import { UnusedTally } from '../../model/tally';
import { printable } from '../../model/text';
import { fromEpochMillis, type Timestamp } from '../../model/timestamp';
import { type Operation, operationOf, timestampOf } from '../../model/version';
import { toJson } from '../client-command';
import { EXIT } from '../exit';
import { formatCounts, section, table } from '../format/text';
import { readFiles } from '../input';
import { addInputOptions, type InputOptions } from '../input-options';
import { formatPlace, MORE_PAGES, printLostTies, printNotice, printUnused } from '../notices';
import { printJsonList, write } from '../output';
import { RepeatFinder } from '../repeats';
import { firstClauseOf, RowErrors } from '../row-errors';

interface InspectOptions extends InputOptions {
  json?: boolean;
}

type Reading =
  | ({ status: 'accepted'; operation: Operation; timestamp: Timestamp; content: Content | null } & EntityKey)
  | { status: 'ignored'; className: string }
  | { status: 'rejected'; error: Rejection; locks?: string };

/** `like` is an earlier line of a CSV file that was rejected for the same cause. */
type Result = Reading & { file: string; line: number; unread: string[]; like?: number };

function toReading(decoded: Decoded): Reading {
  if (decoded.status === 'ignored') return { status: 'ignored', className: decoded.className };
  if (decoded.status === 'rejected') {
    return { status: 'rejected', error: decoded.error, locks: decoded.lock && formatKey(decoded.lock) };
  }
  const { kind, id, version, content } = decoded.change;
  return { status: 'accepted', kind, id, operation: operationOf(version), timestamp: timestampOf(version), content };
}

function describe(reading: Result): [heading: string, details: string[]] {
  if (reading.status === 'ignored') return [`ignored (class ${reading.className})`, []];
  if (reading.status === 'rejected') {
    const { error, locks, like } = reading;
    if (like) return [`rejected like line ${like}: ${firstClauseOf(reading)}`, []];
    return [`rejected: ${error.message} (${error.code})`, locks ? [`From the bus, it would lock ${locks}.`] : []];
  }
  const { operation, kind, id, timestamp, content } = reading;
  const { validFrom, validUntil, datedGrants, ...undated } = (content ?? {}) as Content<'user'>;
  // Defaults are not stored, but `active` matters most, so it is always shown.
  const fields = { ...(content && (kind === 'user' || kind === 'account') && { active: true }), ...undated };
  const rows = Object.entries(fields).map(([name, value]) => [name, toJson(value)]);
  for (const phrase of describeDates({ validFrom, validUntil, datedGrants })) rows.push(['dates', phrase]);
  return [`${operation} ${kind} ${id} at ${timestamp}`, table(rows)];
}

function formatResult(result: Result): string {
  const [heading, details] = describe(result);
  if (result.unread.length > 0) details.push(`Not read: ${result.unread.join(', ')}`);
  const lines = section(`${formatPlace(result)}: ${heading}`, details);
  return `${lines.map(printable).join('\n')}\n`;
}

/** The decoder is loaded only now, so that the other commands start quickly. */
async function openDecoder(options: InspectOptions): Promise<{
  asOf: Timestamp | undefined;
  decode(frame: Frame, isCsv: boolean): Decoded;
}> {
  const { readDecoderSettings } = await import('../../settings/decoder.js');
  const { createDecoder, readAsOf } = await import('../../messages/decode.js');
  const { decodeFrame } = await import('../../messages/decode-record.js');
  // A file is read as an import would read it, with SCIM's mark.
  const settings = { ...readDecoderSettings(process.env), kind: options.kind, isDump: true };
  const asOf = options.asOf === undefined ? undefined : readAsOf(options.asOf, settings);
  const ofJson = createDecoder({ ...settings, asOf });
  // A sheet has no timestamps, and inspecting one should not need --as-of, so the present is its default.
  const ofCsv = createDecoder({ ...settings, asOf: asOf ?? fromEpochMillis(Date.now()) });
  return { asOf, decode: (frame, isCsv) => decodeFrame(isCsv ? ofCsv : ofJson, frame) };
}

async function runInspect(files: string[], options: InspectOptions): Promise<void> {
  const { asOf, decode } = await openDecoder(options);
  const counts = { accepted: 0, ignored: 0, rejected: 0 };
  const unused = new UnusedTally();
  const repeats = new RepeatFinder();
  const rowErrors = new RowErrors();

  function inspect(file: string, isCsv: boolean, frame: Frame): Result {
    const decoded = decode(frame, isCsv);
    counts[decoded.status]++;
    unused.addMessage(decoded);
    const unread = ('unread' in decoded && decoded.unread) || [];
    const result: Result = { file, line: frame.line, ...toReading(decoded), unread };
    // The rows of a CSV file are already joined by id, so one such file alone has no repeats.
    const mayRepeat = !isCsv || files.length > 1;
    if (decoded.status === 'accepted' && mayRepeat && timestampOf(decoded.change.version) === asOf) {
      repeats.add(decoded.change);
    }
    // Set at once, so that a reader who closes the pipe early is still told.
    if (decoded.status === 'rejected' || repeats.found.count > 0) process.exitCode = EXIT.no;
    if (result.status !== 'rejected' || !isCsv) return result;
    return { ...result, locks: undefined, like: options.json ? undefined : rowErrors.add(result) };
  }

  async function* results(): AsyncIterable<Result[]> {
    const input = { ...options, files, onMorePages: () => printNotice(MORE_PAGES) };
    for await (const { file, isCsv, frames } of readFiles(input)) {
      for await (const some of frames) yield some.map((frame) => inspect(file, isCsv, frame));
    }
  }

  if (options.json) await printJsonList('results', results(), () => ({ ...counts, ...unused.total() }));
  else {
    for await (const some of results()) await write(some.map(formatResult).join(''));
    console.log(formatCounts(counts));
  }
  printLostTies(repeats.found);
  printUnused(unused.total(), counts);
}

export function addInspectCommand(program: Command): void {
  const inspect = program
    .command('inspect <file...>')
    .description('show how each message or row would be read, with no server; - is standard input');
  addInputOptions(inspect).option('--json', 'print JSON').action(runInspect);
}
