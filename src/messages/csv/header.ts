import type { Kind } from '../../model/entities';
import { listSome, quote } from '../../model/text';
import { foldKey } from '../json/tree';
import { findIdColumn } from './columns';
import { refuseFile } from './fault';
import { parseFirstRow } from './rows';

/** What `--column` gives: a header, and the key that it stands for. */
export type Renames = [header: string, key: string][];

export interface Header {
  line: number;
  /** Where that line starts, in bytes. */
  offset: number;
  delimiter: string;
  /** As they are written, up to the last that is not empty. */
  headers: string[];
  /** The same, renamed. */
  keys: string[];
}

/** How much of a file is searched for its header. */
export const HEADER_BYTES = 256 * 1024;
const HEADER_LINES = 50;
const DELIMITERS = [',', ';', '\t'];
const MAX_LISTED = 30;

const widthOf = ({ headers }: Header): number => headers.filter(Boolean).length;
const widest = (some: Header[]): Header => some.reduce((best, each) => (widthOf(each) > widthOf(best) ? each : best));

/**
 * Finds the first line that has an id column under some delimiter. Lines above it are taken for a title. If there is
 * none it gives the widest line, which is the likeliest header, for the error to quote.
 */
export async function findHeader(head: Buffer, kind: Kind, renames: Renames): Promise<Header> {
  const text = head.toString('latin1');
  const [, declared] = /^"?sep=([^\r\n"\x80-\xff])/i.exec(text) ?? [];
  const renamed = new Map(renames.map(([header, key]) => [foldKey(header), key]));
  const seen: Header[] = [];
  let line = 0;
  for (const { 0: content, index: offset } of text.matchAll(/[^\r\n]*(?:\r\n?|\n|$)/g)) {
    if (++line > HEADER_LINES) break;
    const readings: Header[] = [];
    for (const delimiter of declared ? [declared] : DELIMITERS) {
      const cells = content.trim() ? await parseFirstRow(head.subarray(offset), delimiter) : [];
      const headers = cells.slice(0, cells.findLastIndex(Boolean) + 1);
      const keys = headers.map((header) => renamed.get(foldKey(header)) ?? header);
      readings.push({ line, offset, delimiter, headers, keys });
    }
    const withId = readings.filter(({ keys }) => findIdColumn(kind, keys) >= 0);
    const above = seen.at(-1);
    // Below a full row, "ID" is a value, such as the code of Indonesia.
    const isInTable = (found: Header): boolean => above !== undefined && widthOf(above) >= Math.max(widthOf(found), 3);
    if (withId.length > 0 && !isInTable(widest(withId))) return widest(withId);
    seen.push(widest(readings));
  }
  return widest(seen);
}

/** Refuses a header that lacks a column to rename, or that has not exactly one id column. */
export function assertUsable({ line, headers, keys }: Header, kind: Kind, renames: Renames): void {
  const named = headers.filter(Boolean);
  const shown = named.slice(0, MAX_LISTED).map((header) => quote(header.slice(0, 60)));
  const listed = `Its headers are ${listSome(shown, named.length) || 'missing'}`;
  for (const [header] of renames) {
    if (named.some((each) => foldKey(each) === foldKey(header))) continue;
    refuseFile(line, `The file has no column ${quote(header)}, which --column names. ${listed}`);
  }
  const idKey = keys[findIdColumn(kind, keys)];
  if (idKey === undefined) {
    refuseFile(line, `The file has no id column. ${listed}. Say which holds the id, with --column 'HEADER=id'`);
  }
  const ids = headers.filter((_header, index) => foldKey(keys[index] ?? '') === foldKey(idKey));
  if (ids.length > 1) {
    refuseFile(line, `The columns ${ids.map(quote).join(' and ')} would each be the id. Remove or rename all but one`);
  }
}
