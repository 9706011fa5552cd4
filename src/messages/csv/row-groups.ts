import { MAX_PARSED_BYTES } from '../limits';
import type { Row } from './rows';

/** About what an id takes in the map, beside its text. */
const BYTES_PER_ID = 100;
/** Each row starts with the offset of the previous row that has its id, and then the length of its own JSON. */
const PREFIX_BYTES = 8;
const NONE = -1;

/**
 * Holds a file's rows by id. They are kept in one buffer, which takes memory only as it fills. As objects, they would
 * take several times as much.
 */
export class RowGroups {
  private readonly buffer: Buffer;
  private readonly lastRowOf = new Map<string, number>();
  private end = 0;
  private size = 0;

  constructor(maxBytes: number) {
    this.buffer = Buffer.allocUnsafeSlow(maxBytes);
  }

  /** Gives false if there is no room for the row. */
  add(id: string, { line, cells }: Row): boolean {
    const { buffer, end } = this;
    const json = JSON.stringify([line, ...cells]);
    const length = Buffer.byteLength(json);
    const before = this.lastRowOf.get(id) ?? NONE;
    this.size += PREFIX_BYTES + length + (before === NONE ? BYTES_PER_ID + id.length : 0);
    if (this.size > buffer.length) return false;
    buffer.writeInt32LE(before, end);
    buffer.writeInt32LE(length, end + 4);
    this.end += PREFIX_BYTES + buffer.write(json, end + PREFIX_BYTES);
    this.lastRowOf.set(id, end);
    return true;
  }

  /**
   * Gives each id's rows, in the order of the file, and can be used only once. If an id's rows are larger than any
   * message, it gives only the last ones.
   */
  *[Symbol.iterator](): Iterator<{ rows: [Row, ...Row[]]; isTooLarge: boolean }> {
    const { buffer } = this;
    // V8 lets garbage grow to a multiple of the live heap, so the map is emptied first to keep the peak low.
    const lastRows = Int32Array.from(this.lastRowOf.values());
    this.lastRowOf.clear();
    for (const last of lastRows) {
      const rows: Row[] = [];
      let size = 0;
      for (let at = last; at !== NONE && size <= MAX_PARSED_BYTES; at = buffer.readInt32LE(at)) {
        const [start, length] = [at + PREFIX_BYTES, buffer.readInt32LE(at + 4)];
        const [line, ...cells] = JSON.parse(buffer.toString('utf8', start, start + length));
        rows.push({ line, cells });
        size += length;
      }
      yield { rows: rows.reverse() as [Row], isTooLarge: size > MAX_PARSED_BYTES };
    }
  }
}
