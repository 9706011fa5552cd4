const TEXT_TYPE = 25;
const NULL_LENGTH = -1;
/** In UTF-8, for each unit of a string's length. */
const MAX_CHARACTER_BYTES = 3;

/** Rows as one array per column, which is how `unnest` takes a batch. */
export function columns<Row>(rows: readonly Row[], ...names: (keyof Row)[]): unknown[][] {
  return names.map((name) => rows.map((row) => row[name]));
}

/** Gives the number of bytes. A call into Node costs more than copying a short id of ASCII. */
function writeText(array: Buffer, value: string, start: number): number {
  if (value.length > 32) return array.write(value, start);
  for (let index = 0; index < value.length; index++) {
    const code = value.charCodeAt(index);
    if (code > 127) return array.write(value, start);
    array[start + index] = code;
  }
  return value.length;
}

/**
 * A parameter of the type `text[]`, in PostgreSQL's binary format. The driver would quote and escape each value, which
 * in a large batch takes longer than all else that a worker does.
 */
export function textArray(values: readonly (string | null)[]): Buffer {
  // Its dimensions, whether it may hold nulls, the type of its values, its length, and its first index.
  const header = [1, 1, TEXT_TYPE, values.length, 1];
  const maxSize = values.reduce(
    (sum, value) => sum + 4 + MAX_CHARACTER_BYTES * (value?.length ?? 0),
    4 * header.length,
  );
  const array = Buffer.allocUnsafe(maxSize);
  let at = 0;
  for (const number of header) at = array.writeInt32BE(number, at);
  for (const value of values) {
    const length = writeText(array, value ?? '', at + 4);
    at = array.writeInt32BE(value === null ? NULL_LENGTH : length, at) + length;
  }
  return array.subarray(0, at);
}

/** `columns` for large batches, where each parameter is a `text[]`. */
export function textColumns<Name extends PropertyKey>(
  rows: readonly Record<Name, string | null>[],
  ...names: Name[]
): Buffer[] {
  return names.map((name) => textArray(rows.map((row) => row[name])));
}
