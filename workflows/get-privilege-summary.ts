import { proxyActivities } from '@temporalio/workflow';
import type { PrivilegeActivities } from '../activities';
import type { DatedSummary } from '../src/model/summary';
import type { SummaryRequest } from './contract';
import { failWithCause } from './failure';

const { consolidatePrivileges } = proxyActivities<PrivilegeActivities>({
  startToCloseTimeout: '20 seconds',
  // Someone is waiting for this answer, so an outage ends in an error.
  retry: { maximumInterval: '4 seconds', maximumAttempts: 10 },
});

/** What a user may do as of now. It fails with the type `USER_NOT_FOUND` or `SERVER_NOT_FOUND`. */
export function getPrivilegeSummary(request: SummaryRequest): Promise<DatedSummary> {
  return consolidatePrivileges(request).catch(failWithCause);
}
