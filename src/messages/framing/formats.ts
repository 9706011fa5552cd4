import type { Rejection } from '../../model/change';
import { rejection } from '../rejection';
import { mayBeFramed } from './wire';

/** How much of an input shows its format. */
export const HEAD_BYTES = 4096;

interface Format {
  /** `head` has one character for each byte. */
  matches(head: string): boolean;
  rejection: Rejection;
}

const notJson = (cause: string): Rejection => rejection('INVALID_JSON', null, cause);

const CSV_LINE = /^[\w .@\-/()"\x80-\xff,;\t|]+$/;

/** A file of JSON may start with a line of something else, or have lost its first bytes. */
const hasJsonLine = (head: string): boolean => /^[ \t]*(?:[{}[\]]|"\{\\"|"[^"\n]*" *:)/m.test(head);

function isCsv(head: string): boolean {
  if (head.startsWith('"{""')) return true;
  const lines = head.split(/[\r\n]+/).filter((line) => line.trim());
  const leastFields = lines.length > 1 ? 2 : 3;
  const isRow = (line: string): boolean => CSV_LINE.test(line) && line.split(/[,;\t|]/).length >= leastFields;
  return !hasJsonLine(head) && lines.slice(0, 4).some(isRow);
}

/** COPY writes a line break as \n, a null as \N, and doubles every backslash, that of an escaped quote too. */
function isCopyText(head: string): boolean {
  const line = head.slice(0, head.search(/[\r\n]|$/));
  if (!/^[[{]/.test(line)) return /^COPY .* FROM stdin;/m.test(head) || /(?:^|\t)\\N(?:\t|$)/m.test(head);
  return /[,[{] ?\\n/.test(line.replace(/\\[\\"]/g, '').replace(/"[^"]*"?/g, ''));
}

const NUL_BYTES = rejection('INVALID_ENCODING', null, 'holds NUL bytes; UTF-16 needs a byte-order mark');
const COPY_TEXT = notJson(
  "is the escaped text of PostgreSQL's COPY, not JSON; export it with psql -At -c 'select row_to_json(t) from … t'",
);

const CSV = notJson('is CSV, not JSON; inspect, import and reconcile read it if you give --kind');

const FORMATS: Format[] = [
  {
    // Workbooks of today are zip files, and those of Excel 97 to 2003 are compound files.
    matches: (head) => ['PK\x03\x04', '\xd0\xcf\x11\xe0'].some((mark) => head.startsWith(mark)),
    rejection: notJson('is a workbook of Excel or OpenDocument, or a zip file, not JSON; save each sheet as CSV'),
  },
  {
    matches: (head) => /^dn::? *\S/im.test(head) && /^\s*(?:#|version: *1|dn:)/i.test(head),
    rejection: notJson('is LDIF, not JSON; save it as CSV, as csvde or Apache Directory Studio can'),
  },
  {
    // A container file, a single object, or Confluent's zero byte and schema id before something other than JSON.
    matches: (head) => ['Obj\x01', '\xc3\x01', '\0\0'].some((mark) => head.startsWith(mark)),
    rejection: notJson(
      'looks like Avro or another binary format, not JSON; have the producer write JSON, or use avro-tools tojson',
    ),
  },
  { matches: (head) => head.slice(0, 2).includes('\0'), rejection: NUL_BYTES },
  {
    matches: (head) => /^\s*<[?!a-zA-Z]/.test(head) && !hasJsonLine(head),
    rejection: notJson('is XML, not JSON; ask the source for application/json, or convert it with yq -p xml -o json'),
  },
  { matches: isCopyText, rejection: COPY_TEXT },
  { matches: isCsv, rejection: CSV },
];

/** The rejection for an input that starts like a well-known format other than JSON. */
export function findOtherFormat(bytes: Buffer): Rejection | undefined {
  const head = bytes.toString('latin1', 0, HEAD_BYTES);
  return FORMATS.find(({ matches }) => matches(head))?.rejection;
}

export const startsLikeJson = (bytes: Buffer): boolean =>
  /^\s*(?:\{|\[(?!\s*[A-Za-z])|\[\s*null|"\{\\")/.test(bytes.toString('latin1', 0, HEAD_BYTES));

/** A line that starts with a key of JSON. Within a cell of CSV, its quotes would be doubled. */
const JSON_KEY_LINE = /^[ \t[{]*(?:"\{\\)?"[^"\r\n]+" *:/m;

/** Whether to look for a header in an input. One with a single column shows no other sign of being CSV. */
export function mayBeCsv(bytes: Buffer): boolean {
  const head = bytes.toString('latin1', 0, HEAD_BYTES);
  if (!head.trim() || startsLikeJson(bytes) || mayBeFramed(bytes)) return false;
  return (findOtherFormat(bytes) ?? CSV) === CSV && !JSON_KEY_LINE.test(head);
}

/** For one message that is not valid JSON. In COPY's text, only the rows that hold a quote may be invalid. */
export function explainInvalidJson(bytes: Buffer): Rejection | undefined {
  const hasDoubledEscape = /\\\\"[^,:\]}\s]/.test(bytes.toString('latin1', 0, HEAD_BYTES));
  return findOtherFormat(bytes) ?? (hasDoubledEscape ? COPY_TEXT : bytes.includes(0) ? NUL_BYTES : undefined);
}
