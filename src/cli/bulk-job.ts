import { randomUUID } from 'node:crypto';
import { concurrently } from '../async/concurrently';
import { retryUntil } from '../async/retry';
import type { Staged } from '../http/routes/bulk';
import { UnusedTally } from '../model/tally';
import type { JobState } from '../temporal/bulk-jobs';
import type { ApiClient, Call } from './api-client';
import { CliError } from './exit';
import { type Input, type Piece, type RejectedLine, readPieces } from './input';
import { printRejection } from './notices';
import { showProgress, withCommas } from './output';
import { RowErrors } from './row-errors';

export interface Upload {
  pieces: number;
  hasCsv: boolean;
  accepted: number;
  ignored: number;
  rejected: number;
  /** Of the rejected, those that the server never saw. */
  unsent: number;
  /** The first rejected lines. Standard error has the cause of each. */
  rejections: RejectedLine[];
  unused: UnusedTally;
}

export interface BulkJobClient {
  upload(input: Input): Promise<Upload>;
  run<Result>(type: 'import' | 'reconcile', request: object): Promise<Result>;
}

const PIECE_SIZE = 5000;
/** With only two at once, the server would finish both together, and stand idle while the next is read. */
const UPLOADS_AT_ONCE = 3;
const MAX_LISTED = 1000;
const OUTAGE_TIMEOUT_MS = 300_000;

/**
 * An older server would silently lose a sheet's dates, or a tie. So the request has keys that such a server refuses,
 * and this explains that refusal.
 */
function explainOlderServer(error: unknown): never {
  if (!(error instanceof CliError && error.message.includes('Unrecognized key'))) throw error;
  throw new CliError('Nothing was written: the server is older than this command. Upgrade it, or use its own command.');
}

export function createBulkJob(api: ApiClient): BulkJobClient {
  const route = `/v1/bulk/${randomUUID()}`;
  let hasBegun = false;

  /** Every call of a job can be repeated, so one that has begun outlasts a restart of the server. */
  async function call<T>(path: string, options?: Call): Promise<T> {
    const retrying = new AbortController();
    const since = Date.now();
    const result = await retryUntil(retrying.signal, () => api.call<T>(route + path, options), {
      onFailure(error) {
        const mayPass = hasBegun && error instanceof CliError && error.isTransient;
        if (!mayPass || Date.now() - since > OUTAGE_TIMEOUT_MS) retrying.abort();
        else showProgress('The server is unavailable. Trying again…');
      },
    });
    hasBegun = true;
    return result;
  }

  return {
    async upload(input) {
      const query = { kind: input.kind, asOf: input.asOf };
      const upload: Upload = {
        pieces: 0,
        hasCsv: false,
        accepted: 0,
        ignored: 0,
        rejected: 0,
        unsent: 0,
        rejections: [],
        unused: new UnusedTally(),
      };
      const rowErrors = new RowErrors();
      const stage = async ({ file, isCsv, body, lines, unsent }: Piece): Promise<void> => {
        const addRejected = (rejected: RejectedLine): void => {
          if (upload.rejected++ < MAX_LISTED) upload.rejections.push(rejected);
          if (isCsv) rowErrors.add(rejected);
          else printRejection(rejected);
        };
        upload.hasCsv ||= isCsv;
        upload.unsent += unsent.length;
        unsent.forEach(addRejected);
        if (lines.length === 0) return;
        const staged = await call<Staged>(`/batches/${upload.pieces++}`, { method: 'PUT', query, body });
        upload.accepted += staged.accepted;
        upload.ignored += staged.ignored;
        upload.unused.add(staged);
        for (const { index, error } of staged.rejected) addRejected({ file, line: lines[index] as number, error });
        showProgress(`Read ${withCommas(upload.accepted)} messages`);
      };
      await concurrently(readPieces(input, { size: PIECE_SIZE }), UPLOADS_AT_ONCE, stage);
      rowErrors.print();
      return upload;
    },

    async run<Result>(type: string, request: object) {
      await call(`/${type}`, { method: 'PUT', body: request }).catch(explainOlderServer);
      for (;;) {
        const job = await call<JobState<Result>>('');
        if (job.state === 'done') {
          showProgress();
          return job.result;
        }
        const { progress } = job;
        showProgress(
          progress ? `Now ${progress.phase}: ${progress.done} of ${progress.total}` : 'Waiting for a worker…',
        );
      }
    },
  };
}
