import { groupBy } from '../../model/order';
import { quote } from '../../model/text';
import { type Json, JsonObject, toJsonObject, toJsonText } from '../json/tree';
import { type Cell, readExact, readItems, readPair } from './cells';
import type { Column } from './columns';
import { rejectEntity } from './fault';
import { grantCellsIn, readRowGrants } from './row-grants';
import type { Row } from './rows';
import { filledCells, type Sheet } from './sheet';
import { flagsOf, needsValue } from './status';

function toValue(cell: Cell, { listSeparator }: Sheet): Json {
  switch (cell.column.use) {
    case 'id':
    case 'reference':
      return readExact(cell);
    case 'references':
      return readItems(cell, listSeparator);
    case 'restrictions': {
      const items = readItems(cell, listSeparator);
      if (cell.text.startsWith('{') && items[0] instanceof JsonObject) return items[0];
      return items.map((item) => {
        if (item instanceof JsonObject) return item;
        const { type, target } = readPair(cell, item);
        return toJsonObject(Object.entries({ type, targets: [target] }));
      });
    }
    default:
      return cell.text;
  }
}

function assertRowsAgree(first: Cell, other: Cell, sheet: Sheet): void {
  const { use, key, header, hasHeader, index } = first.column;
  const readingOf = (cell: Cell): string =>
    use === 'status' ? JSON.stringify(flagsOf(cell.column, cell.text, sheet.time)) : toJsonText(toValue(cell, sheet));
  // Some tools number the rows, in a first column with no header.
  const isRowNumber = index === 0 && !hasHeader;
  if (isRowNumber || first.text === other.text || readingOf(first) === readingOf(other)) return;
  const remedy =
    use === 'restrictions'
      ? "It restricts all of a user's grants. To restrict each row's own, name the column scope"
      : 'Only grants are joined, so make the rows agree, or remove the column';
  const cause = `The rows on lines ${first.line} and ${other.line} have one id, but differ in ${quote(header)}`;
  rejectEntity({ line: other.line, otherLine: first.line }, key, `${cause}. ${remedy}`);
}

function assertFits({ line, cells }: Row, { columns }: Sheet): void {
  if (cells.findLastIndex(Boolean) < columns.length) return;
  const remedy = 'Put quotes around a cell that holds the delimiter, and give each column a header';
  const cause = `The row is longer than the header, with more cells than its ${columns.length}`;
  rejectEntity({ line }, null, `${cause}. ${remedy}`);
}

/** Rejects an empty cell whose default would mean more access, since it is more likely a gap in the sheet. */
function assertNoGap(column: Column, line: number, { kind }: Sheet): void {
  const rejectAs = (cause: string): never =>
    rejectEntity({ line }, column.key, `${quote(column.header)} is empty${cause}`);
  if (column.use === 'id') rejectAs('. Give each row its id, also where cells were merged');
  if (column.use === 'status' && needsValue(column)) rejectAs(`, which would leave the ${kind} active. Fill it in`);
  if (column.field === 'tenantId' && kind === 'user') {
    rejectAs(', which would make the user global. Fill it in, or put global users in a file with no tenant column');
  }
}

/** Sorts the rows' cells into the entity's own, one for each column that any row fills, and each row's grants. */
function joinRows(rows: Row[], sheet: Sheet): { own: Map<Column, Cell>; grantCells: Cell[][] } {
  const own = new Map<Column, Cell>();
  const grantCells = rows.map((row) => {
    assertFits(row, sheet);
    const cells = filledCells(row, sheet);
    const ofGrants = grantCellsIn(cells);
    for (const cell of cells.filter((each) => !ofGrants.includes(each))) {
      const first = own.get(cell.column);
      if (first) assertRowsAgree(first, cell, sheet);
      else own.set(cell.column, cell);
    }
    return ofGrants;
  });
  return { own, grantCells };
}

/**
 * The JSON of the entity that these rows, which share an id, describe. What it means is for the decoder to say.
 * `unreadStatus` is the file's one error for a status that is not read.
 */
export function toEntityJson(rows: [Row, ...Row[]], sheet: Sheet, unreadStatus: string): JsonObject {
  const { kind, columns, time } = sheet;
  const { own, grantCells } = joinRows(rows, sheet);
  const entity = new JsonObject();

  const statuses = [...own.values()].filter(({ column }) => column.use === 'status');
  // As in JSON, a deletion needs nothing but its id and any envelope.
  if (statuses.some(({ column, text }) => flagsOf(column, text, time)?.deleted)) {
    for (const [{ use, key }, cell] of own) if (use === 'id' || use === 'text') entity.add(key, toValue(cell, sheet));
    entity.add('deleted', true);
    return entity;
  }
  const unread = statuses.find(({ column, text }) => !flagsOf(column, text, time));
  if (unread) rejectEntity({ line: unread.line }, null, unreadStatus);

  for (const column of columns) {
    const cell = own.get(column);
    const value = cell ? toValue(cell, sheet) : '';
    if (value !== '') entity.add(column.key, value);
    // A column that is not read is reported even where it is empty.
    else if (column.use === 'text' && column.hasHeader) entity.add(column.key, null);
    else assertNoGap(column, rows[0].line, sheet);
  }
  if (kind === 'permission' && !columns.some(({ field }) => field === 'name')) {
    entity.add('name', entity.get('id') ?? null);
  }

  const grants = grantCells.flatMap((cells) => readRowGrants(cells, sheet));
  for (const [field, some] of groupBy(grants, ([list]) => list)) {
    const items = some.map(([, item]) => item);
    entity.add(field, items);
  }
  return entity;
}
