import {
  Client,
  Connection,
  defaultGrpcRetryOptions,
  isGrpcServiceError,
  makeGrpcRetryInterceptor,
} from '@temporalio/client';
import type { ClientConnectConfig } from '@temporalio/envconfig';
import { describeError, PrivsyncError } from '../model/errors';

const GRPC_UNAVAILABLE = 14;
const CALL_TIMEOUT_MS = 10_000;

/** Connects on first use. When the server is down a call fails soon, and it works again soon after it is back. */
export function createTemporalClient({ connectionOptions, namespace }: ClientConnectConfig): Client {
  const standard = defaultGrpcRetryOptions();
  const retry = makeGrpcRetryInterceptor({
    ...standard,
    retryableDecider: (attempt, status) =>
      standard.retryableDecider(attempt, status) && (status.code !== GRPC_UNAVAILABLE || attempt < 3),
  });
  const channelArgs = { 'grpc.max_reconnect_backoff_ms': 2000 };
  return new Client({
    connection: Connection.lazy({ ...connectionOptions, interceptors: [retry], channelArgs }),
    namespace,
  });
}

/** Makes a call with a deadline, and says in one line what is wrong if Temporal does not take it. */
export async function callTemporal<T>(client: Client, call: () => Promise<T>, timeoutMs = CALL_TIMEOUT_MS): Promise<T> {
  try {
    return await client.withDeadline(Date.now() + timeoutMs, call);
  } catch (error) {
    const cause = describeError(error);
    if (/search attribute/i.test(cause)) {
      throw new PrivsyncError('NOT_MIGRATED', 'The namespace lacks the search attributes. Run `privsync migrate`.');
    }
    const failedInTransit = isGrpcServiceError(error) || isGrpcServiceError((error as Error).cause);
    if (!failedInTransit && (error as Error).name !== 'NamespaceNotFoundError') throw error;
    throw new PrivsyncError(
      'TEMPORAL_UNAVAILABLE',
      `Temporal is unavailable (${cause}). Check that it runs, and check TEMPORAL_ADDRESS and TEMPORAL_NAMESPACE.`,
    );
  }
}
