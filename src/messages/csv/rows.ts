import { CsvError, type Options, parse } from 'csv-parse';
import type { Chunks } from '../framing/unpack';
import { MAX_MESSAGE_BYTES, MIB } from '../limits';
import { refuseFile } from './fault';

export interface Row {
  /** Where it starts. */
  line: number;
  cells: string[];
}

/** As many columns as a sheet of Excel has. Any further ones become one cell, so that their number is bounded. */
const MAX_COLUMNS = 16_384;

// Together, `relax_quotes` and `trim` allow a quote within a cell, but no text after a closing quote. That catches a
// quote which was left open, and which swallowed the rows up to the next quote.
const DIALECT: Options = {
  record_delimiter: ['\r\n', '\n', '\r'],
  relax_column_count: true,
  relax_quotes: true,
  trim: true,
  skip_empty_lines: true,
  max_record_size: MAX_MESSAGE_BYTES,
  ignore_last_delimiters: MAX_COLUMNS,
};

const LINE_BREAK = /\r\n?|\n/g;
const CAUSES: Record<string, string> = {
  CSV_QUOTE_NOT_CLOSED: 'A quote in this row never closes',
  CSV_MAX_RECORD_SIZE: `A quote in this row never closes, or the row is over ${MAX_MESSAGE_BYTES / MIB} MiB`,
};
const CLOSES_LATE = 'A quote in this row never closes, or closes in the middle of a cell';
const WRITE_QUOTES = 'Close it, and write a quote within quotes as ""';

/** The cells of the first row, or none if it is broken. */
export function parseFirstRow(bytes: Buffer, delimiter: string): Promise<string[]> {
  return new Promise((resolve) => {
    parse(bytes, { ...DIALECT, delimiter, to: 1 }, (_error, rows) => resolve(rows?.[0]?.map((it) => it.trim()) ?? []));
  });
}

/** The rows that are not empty, a few at a time, with their cells trimmed. The source starts on `firstLine`. */
export async function* readRows(source: Chunks, delimiter: string, firstLine: number): AsyncIterable<Row[]> {
  const parser = parse({ ...DIALECT, delimiter }).on('error', () => {});
  const rows: Row[] = [];
  // Lines are counted here, since the parser takes a CRLF within quotes for two.
  let linesInRows = 0;
  const nextLine = (): number => firstLine + linesInRows + parser.info.empty_lines;
  // Each row is taken as it is parsed, because `empty_lines` moves on afterwards. `on_record` would do that too, but
  // leaves much garbage.
  parser.push = (record: string[] | null) => {
    if (!record) return true;
    const cells = record.map((cell) => cell.trim());
    if (cells.some(Boolean)) rows.push({ line: nextLine(), cells });
    linesInRows += record.reduce((sum, cell) => sum + (cell.match(LINE_BREAK)?.length ?? 0), 1);
    return true;
  };

  /** With no chunk, it ends the input. */
  async function take(chunk?: Buffer): Promise<Row[]> {
    const error = await new Promise((done) => (chunk ? parser.write(chunk, done) : parser.end(done as () => void)));
    if (error instanceof CsvError) refuseFile(nextLine(), `${CAUSES[error.code] ?? CLOSES_LATE}. ${WRITE_QUOTES}`);
    if (error) throw error;
    return rows.splice(0);
  }

  for await (const chunk of source) yield await take(chunk);
  yield await take();
}
