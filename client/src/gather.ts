import { invalidCall, PrivsyncClientError } from './errors';
import type { CheckBody, Result } from './question';
import { foreignAnswer, type Send } from './transport';

interface Waiting {
  json: string;
  resolve(result: Result): void;
  reject(error: unknown): void;
}

/** The server takes 1,000 checks and 1 MiB in a request. */
const MAX_CHECKS = 1000;
const MAX_BYTES = 1_000_000;

/** The statuses with which one check can fail a request: it is malformed, or the token may not ask about that user. */
const REFUSALS = [400, 403, 413];

const isResult = (result: Partial<Result> | null): boolean =>
  typeof result?.allowed === 'boolean' && typeof result.filter?.kind === 'string';

/**
 * Gathers the calls of one turn of the event loop into one request. A call never joins a request that has left, so its
 * answer is as fresh as one of its own would be.
 */
export function gatherChecks(send: Send, timeoutMs: number): (check: CheckBody) => Promise<Result> {
  let open: { calls: Waiting[]; bytes: number } | undefined;

  async function answer(calls: Waiting[], deadline: number): Promise<void> {
    try {
      const body = `{"checks":[${calls.map(({ json }) => json).join()}]}`;
      const msLeft = Math.max(1, deadline - performance.now());
      const { results } = await send({ path: '/v1/checks', body, timeoutMs: msLeft });
      if (!Array.isArray(results) || results.length !== calls.length || !results.every(isResult)) {
        throw foreignAnswer();
      }
      for (const [index, { resolve }] of calls.entries()) resolve(results[index]);
    } catch (error) {
      if (calls.length > 1 && error instanceof PrivsyncClientError && REFUSALS.includes(error.serverStatus ?? 0)) {
        // Halves are asked again, until the call that is to blame fails alone.
        const half = calls.length >> 1;
        await Promise.all([answer(calls.slice(0, half), deadline), answer(calls.slice(half), deadline)]);
      } else for (const { reject } of calls) reject(error);
    }
  }

  function openRequest(): NonNullable<typeof open> {
    const request = { calls: [], bytes: 0 };
    setImmediate(() => {
      if (open === request) open = undefined;
      void answer(request.calls, performance.now() + timeoutMs);
    });
    return request;
  }

  return (check) =>
    new Promise((resolve, reject) => {
      const json = JSON.stringify(check);
      const bytes = Buffer.byteLength(json) + 1;
      if (bytes > MAX_BYTES) invalidCall('A check must be under 1 MB.');
      if (!open || open.calls.length === MAX_CHECKS || open.bytes + bytes > MAX_BYTES) open = openRequest();
      open.calls.push({ json, resolve, reject });
      open.bytes += bytes;
    });
}
