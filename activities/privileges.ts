import { z } from 'zod';
import { PrivsyncError } from '../src/model/errors';
import type { DatedSummary } from '../src/model/summary';
import { type Reader, readerOf } from '../src/reader';
import type { Resources } from '../src/resources';
import type { SummaryRequest } from '../workflows/contract';
import { refusingOnce } from './refusals';

export interface PrivilegeActivities {
  hydrateAncestryByRole: Reader['ancestryByRole'];
  hydrateFlattenedAncestry: Reader['flattenAncestry'];
  hydrateRoleReferences: Reader['hydrateRoleReferences'];
  /** Hydrates the user's roles and consolidates them in one step, so that both see one snapshot. */
  consolidatePrivileges(request: SummaryRequest): Promise<DatedSummary>;
}

/** Temporal takes 2 MB in a payload and 4 MB in a request, and one request can carry a summary twice. */
const MAX_SUMMARY_BYTES = 1024 * 1024;

const optionalId = z
  .string()
  .nullish()
  .transform((id) => id ?? undefined);
const summaryRequest = z.object({ userId: z.string(), serverId: optionalId, accountId: optionalId });

export function createPrivilegeActivities({ directory, log, metrics }: Resources): PrivilegeActivities {
  const reader = readerOf(directory, log);
  return {
    hydrateAncestryByRole: refusingOnce(reader.ancestryByRole),
    hydrateFlattenedAncestry: refusingOnce(reader.flattenAncestry),
    hydrateRoleReferences: reader.hydrateRoleReferences,

    consolidatePrivileges: refusingOnce(async (input): Promise<DatedSummary> => {
      const request = summaryRequest.safeParse(input).data;
      if (!request) throw new PrivsyncError('INVALID_REQUEST', 'Pass {userId, serverId?, accountId?}, all as text.');
      const asOf = new Date().toISOString();
      const stopTimer = metrics.summaryLatency.startTimer();
      const summary = await reader.summary(request.userId, request);
      stopTimer();
      const fits = Buffer.byteLength(JSON.stringify(summary)) <= MAX_SUMMARY_BYTES;
      return fits ? { asOf, summary } : { asOf, summary: null, tooLarge: true };
    }),
  };
}
