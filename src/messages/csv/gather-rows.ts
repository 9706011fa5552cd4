import { Tally } from '../../model/tally';
import type { Chunks } from '../framing/unpack';
import { MIB } from '../limits';
import { assertNoDoubtfulComma, withoutFormula } from './cells';
import { holdsList } from './columns';
import { refuseFile } from './fault';
import type { Header } from './header';
import { RowGroups } from './row-groups';
import { type Row, readRows } from './rows';
import { filledCells, type Sheet } from './sheet';
import { flagsOf } from './status';

interface Gathered {
  groups: RowGroups;
  /** The values of statuses that are not read. */
  unreadValues: Tally;
  /** The first line that has lost a character to a wrong encoding. */
  damagedLine?: number;
}

/** `psql -A` ends with a count of its rows, and text that was copied from Markdown with a fence. */
const FOOTER = /^(?:\(\d+ rows?\)|`{3,})$/;

/** A footer is no data, and neither is the repeated header of exports that were joined end to end. */
function isData({ cells }: Row, { headers }: Header): boolean {
  const isFooter = cells.length === 1 && FOOTER.test(cells[0] ?? '');
  return !isFooter && headers.some((header, index) => header !== cells[index]);
}

/**
 * Reads the whole file before any entity is made. Its last row may share an id with its first, or get the file refused.
 */
export async function gatherRows(source: Chunks, header: Header, sheet: Sheet, maxBytes: number): Promise<Gathered> {
  const { columns, listSeparator, time } = sheet;
  const statuses = { ...sheet, columns: columns.filter(({ use }) => use === 'status') };
  const doubtfulLists = { ...sheet, columns: listSeparator === undefined ? columns.filter(holdsList) : [] };
  const idIndex = columns.findIndex(({ use }) => use === 'id');
  const gathered: Gathered = { groups: new RowGroups(maxBytes), unreadValues: new Tally() };
  let lastRow: Row = { line: header.line, cells: header.headers };
  let shortRows = 0;
  let endsLine = false;

  function refuseAsTooLarge(): never {
    const remedy = 'Split the file between ids, or use JSON Lines';
    return refuseFile(lastRow.line, `The rows up to here fill the limit of ${maxBytes / MIB} MiB. ${remedy}`);
  }

  async function* bounded(): Chunks {
    let size = 0;
    for await (const chunk of source) {
      size += chunk.length;
      if (size > maxBytes) refuseAsTooLarge();
      if (chunk.length > 0) endsLine = /[\r\n]/.test(chunk.toString('latin1', chunk.length - 1));
      yield chunk;
    }
  }

  function gather(row: Row): void {
    if (!isData(row, header)) return;
    lastRow = row;
    if (row.cells.length < columns.length) shortRows++;
    if (row.cells.some((cell) => cell.includes('\uFFFD'))) gathered.damagedLine ??= row.line;
    for (const { column, text } of filledCells(row, statuses)) {
      if (!flagsOf(column, text, time)) gathered.unreadValues.add(text);
    }
    filledCells(row, doubtfulLists).forEach(assertNoDoubtfulComma);
    // No id starts with a line break, so a row with no id stays alone.
    const id = withoutFormula(row.cells[idIndex] ?? '') || `\n${row.line}`;
    if (!gathered.groups.add(id, row)) refuseAsTooLarge();
  }

  for await (const rows of readRows(bounded(), header.delimiter, header.line)) rows.forEach(gather);

  // Some tools leave out the empty cells at the end of any row. If only the last row is short, the file may be cut.
  if (shortRows === 1 && lastRow.cells.length < columns.length && !endsLine) {
    refuseFile(lastRow.line, 'The file ends in the middle of a row, so it may be cut short. If not, add a line break');
  }
  return gathered;
}
