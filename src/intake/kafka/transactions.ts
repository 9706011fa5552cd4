import {
  type Callback,
  type CallbackWithPromise,
  Consumer,
  type fetchV17,
  IS_CONTROL,
  IS_TRANSACTIONAL,
} from '@platformatic/kafka';

type Partition = fetchV17.FetchResponsePartition;
type FetchOptions = Parameters<Consumer['fetch']>[0];

const ABORT_MARKER = 0;

/** Empties the batches of aborted transactions. They stay in place, since the client counts offsets by them. */
function dropAborted({ records = [], abortedTransactions }: Partition): void {
  const upcoming = abortedTransactions.toSorted((a, b) => Number(b.firstOffset - a.firstOffset));
  const aborting = new Set<bigint>();
  for (const batch of records) {
    const lastOffset = batch.firstOffset + BigInt(batch.lastOffsetDelta);
    for (let next = upcoming.at(-1); next && next.firstOffset <= lastOffset; next = upcoming.at(-1)) {
      aborting.add(next.producerId);
      upcoming.pop();
    }
    if (batch.attributes & IS_CONTROL) {
      if (batch.records[0]?.key?.readInt16BE(2) === ABORT_MARKER) aborting.delete(batch.producerId);
    } else if (batch.attributes & IS_TRANSACTIONAL && aborting.has(batch.producerId)) {
      batch.records = [];
    }
  }
}

/**
 * A grant that its source rolled back must not be applied. The client's own filter sees only one aborted transaction
 * for each producer in a fetch, and only if its end is in that fetch too.
 */
export class CommittedConsumer extends Consumer {
  override fetch(options: FetchOptions, callback: CallbackWithPromise<fetchV17.FetchResponse>): void;
  override fetch(options: FetchOptions): Promise<fetchV17.FetchResponse>;
  override fetch(options: FetchOptions, callback?: Callback<fetchV17.FetchResponse>): unknown {
    const fetched = super.fetch(options).then((response) => {
      for (const { partitions } of response.responses) partitions.forEach(dropAborted);
      return response;
    });
    return callback ? fetched.then((response) => callback(null, response), callback) : fetched;
  }
}
