import type { Kind } from '../../model/entities';
import type { Tally } from '../../model/tally';
import { listSome, quote } from '../../model/text';
import { readRoughTime } from '../entities/read-timestamp';
import { FRAMES_AT_ONCE, type Frame } from '../framing/scanner';
import { type Chunks, peek } from '../framing/unpack';
import { toJsonText } from '../json/tree';
import { MAX_PARSED_BYTES, MIB, TOO_LARGE } from '../limits';
import { ThrownRejection } from '../rejection';
import { type Column, toColumns } from './columns';
import { toUtf8 } from './encoding';
import { toEntityJson } from './entity-json';
import { CsvFault, refuseFile } from './fault';
import { gatherRows } from './gather-rows';
import { assertUsable, findHeader, HEADER_BYTES, type Header, type Renames } from './header';
import type { Row } from './rows';
import type { Sheet } from './sheet';

export interface CsvOptions {
  kind: Kind;
  asOf?: string;
  column?: Renames;
  value?: [value: string, meaning: string][];
  listSeparator?: string;
  /** How much memory a file's rows may take. */
  maxBytes?: number;
  onWarning(text: string): void;
  /** Is told the key of each column. */
  onColumns?(keys: string[]): void;
}

/** With this, the command stays under 512 MB. */
const MAX_BYTES = 300 * MIB;
const MAX_VALUES_LISTED = 20;

function describeUnread(values: Tally): string {
  const all = (values.list() ?? []).map(([value]) => quote(value));
  return (
    `A status has a value that is not read. In this file: ${listSome(all.slice(0, MAX_VALUES_LISTED), all.length)}. ` +
    "Say what each means, as in --value 'Left=inactive' or 'FALSCH=false'"
  );
}

function toCheckedColumns({ line, keys, headers }: Header, kind: Kind): Column[] {
  const columns = toColumns(kind, keys, headers);
  if (kind !== 'user' && columns.some(({ use }) => use === 'scope')) {
    refuseFile(line, `The column scope is for users only, and cannot restrict a ${kind}. Remove or rename it`);
  }
  for (const single of ['scope', 'account']) {
    if (columns.filter(({ use }) => use === single).length > 1) {
      refuseFile(line, `The file has two columns for the ${single}. Remove or rename one`);
    }
  }
  return columns;
}

async function openSheet(source: Chunks, options: CsvOptions): Promise<{ header: Header; sheet: Sheet; body: Chunks }> {
  const { kind, column: renames = [], value = [], listSeparator, asOf = '', onWarning } = options;
  const text = toUtf8(source, () =>
    onWarning('is not UTF-8, so it is read as Windows-1252. If letters look wrong, save it as CSV UTF-8.'),
  );
  const { head, from } = await peek(text, ({ length }) => length >= HEADER_BYTES);
  const header = await findHeader(head, kind, renames);
  assertUsable(header, kind, renames);
  const columns = toCheckedColumns(header, kind);
  const meanings = new Map(value.map(([given, meaning]) => [given.toLowerCase(), meaning]));
  const sheet = { kind, columns, listSeparator, meanings, time: readRoughTime(asOf) || Date.now() };
  return { header, sheet, body: from(header.offset) };
}

function toFrame(rows: [Row, ...Row[]], sheet: Sheet, unreadStatus: string): Frame {
  const { line } = rows[0];
  try {
    const bytes = Buffer.from(toJsonText(toEntityJson(rows, sheet, unreadStatus)));
    return bytes.length > MAX_PARSED_BYTES ? { line, error: TOO_LARGE } : { line, bytes };
  } catch (thrown) {
    if (!(thrown instanceof CsvFault)) throw thrown;
    return { ...thrown.place, error: thrown.rejection };
  }
}

/** Gives a frame of JSON for each entity in an unpacked CSV or TSV file, or one error if the file is refused. */
export async function* readCsv(source: Chunks, options: CsvOptions): AsyncIterable<Frame[]> {
  try {
    const { header, sheet, body } = await openSheet(source, options);
    options.onColumns?.(header.keys);
    const { groups, unreadValues, damagedLine } = await gatherRows(body, header, sheet, options.maxBytes ?? MAX_BYTES);
    if (damagedLine) options.onWarning(`has lost characters to a wrong encoding, first on line ${damagedLine}.`);
    const unreadStatus = describeUnread(unreadValues);
    const frames: Frame[] = [];
    for (const { rows, isTooLarge } of groups) {
      frames.push(isTooLarge ? { line: rows[0].line, error: TOO_LARGE } : toFrame(rows, sheet, unreadStatus));
      if (frames.length === FRAMES_AT_ONCE) yield frames.splice(0);
    }
    yield frames;
  } catch (thrown) {
    if (!(thrown instanceof ThrownRejection)) throw thrown;
    yield [{ line: 1, ...(thrown instanceof CsvFault && thrown.place), error: thrown.rejection }];
  }
}
