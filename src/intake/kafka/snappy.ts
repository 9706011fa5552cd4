import { compressionsAlgorithms } from '@platformatic/kafka';

const MAGIC = Buffer.from('\x82SNAPPY\0', 'latin1');
const HEADER_BYTES = 16;

/** Java's producer cuts a snappy batch into blocks, each after its length. The client knows only a bare block. */
export function readJavaSnappyToo(): void {
  const { decompressSync } = compressionsAlgorithms.snappy;
  Object.assign(compressionsAlgorithms.snappy, {
    decompressSync(data: Buffer): Buffer {
      if (!data.subarray(0, MAGIC.length).equals(MAGIC)) return decompressSync(data);
      const blocks: Buffer[] = [];
      for (let at = HEADER_BYTES; at < data.length; ) {
        const end = at + 4 + data.readUInt32BE(at);
        blocks.push(decompressSync(data.subarray(at + 4, end)));
        at = end;
      }
      return Buffer.concat(blocks);
    },
  });
}
