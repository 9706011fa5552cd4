import { type Consumer, ListOffsetTimestamps, type MessagesStream } from '@platformatic/kafka';

export interface Position {
  consumer: Consumer;
  stream: MessagesStream<Buffer, Buffer, Buffer, Buffer>;
  topic: string;
}

const ownPartitions = ({ assignments }: Consumer): number[] =>
  assignments?.flatMap(({ partitions }) => partitions) ?? [];

async function listOffsets({ consumer, topic }: Position, timestamp: bigint): Promise<bigint[]> {
  return (await consumer.listOffsets({ topics: [topic], timestamp })).get(topic) ?? [];
}

/** How many messages of this consumer's own partitions are not committed yet. */
export async function measureLag(position: Position): Promise<number> {
  const { consumer, stream, topic } = position;
  const ends = await listOffsets(position, ListOffsetTimestamps.LATEST);
  let lag = 0n;
  for (const partition of ownPartitions(consumer)) {
    const end = ends[partition] ?? 0n;
    lag += end - (stream.offsetsCommitted.get(`${topic}:${partition}`) ?? end);
  }
  return Number(lag);
}

/** Moves each partition whose next offset is no longer in the log to the earliest that is, and gives those. */
export async function rewindLostOffsets(position: Position): Promise<number[]> {
  const { consumer, stream, topic } = position;
  const starts = await listOffsets(position, ListOffsetTimestamps.EARLIEST);
  const ends = await listOffsets(position, ListOffsetTimestamps.LATEST);
  const offsets = ownPartitions(consumer).flatMap((partition) => {
    const [start = 0n, end = 0n] = [starts[partition], ends[partition]];
    const next = stream.offsetsToFetch.get(`${topic}:${partition}`) ?? start;
    return next < start || next > end ? [{ topic, partition, offset: start, leaderEpoch: -1 }] : [];
  });
  if (offsets.length > 0) await consumer.commit({ offsets });
  return offsets.map(({ partition }) => partition);
}
