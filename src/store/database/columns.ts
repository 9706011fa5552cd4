const TEXT_TYPE = 25;
const NULL_LENGTH = -1;

/** Rows as one array per column, which is how `unnest` takes a batch. */
export function columns<Row>(rows: readonly Row[], ...names: (keyof Row)[]): unknown[][] {
  return names.map((name) => rows.map((row) => row[name]));
}

/**
 * A parameter of the type `text[]`, in PostgreSQL's binary format. The driver would quote and escape each value, which
 * in a large batch takes longer than all else that a worker does.
 */
export function textArray(values: readonly (string | null)[]): Buffer {
  // Its dimensions, whether it may hold nulls, the type of its values, its length, and its first index.
  const header = [1, 1, TEXT_TYPE, values.length, 1];
  const size = values.reduce((sum, value) => sum + 4 + (value ? Buffer.byteLength(value) : 0), 4 * header.length);
  const array = Buffer.allocUnsafe(size);
  let at = 0;
  for (const number of header) at = array.writeInt32BE(number, at);
  for (const value of values) {
    const length = value ? array.write(value, at + 4) : 0;
    at = array.writeInt32BE(value === null ? NULL_LENGTH : length, at) + length;
  }
  return array;
}

/** `columns` for large batches, where each parameter is a `text[]`. */
export function textColumns<Name extends PropertyKey>(
  rows: readonly Record<Name, string | null>[],
  ...names: Name[]
): Buffer[] {
  return names.map((name) => textArray(rows.map((row) => row[name])));
}
