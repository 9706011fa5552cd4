import { groupBy } from './order';
import { type Lags, queuesOf } from './queues';
import { listSome } from './text';

export const PROCESS_KINDS = ['worker', 'consumer'] as const;

/** A process has `vanished` if it fell silent or failed, and `stopped` if it was asked to. */
export const PROCESS_STATES = ['ready', 'not ready', 'vanished', 'stopped'] as const;

/** How long a process pauses between its reports. */
export const REPORT_PAUSE_MS = 2000;

/** A check or a report that takes longer than this is given up, so that neither can hold up the next, or a stop. */
export const REPORT_STEP_MS = 4000;

/** A process that is silent for this long has vanished. It is more than two of the slowest rounds of reporting. */
export const VANISHED_SECONDS = 15;

/** A silent process is listed for this long, so that an alert is seen. A lack of workers is reported anyway. */
export const FORGOTTEN_SECONDS = 15 * 60;

/** What a worker or a consumer says of itself. */
export interface ProcessReport {
  /** New with each start. */
  id: string;
  kind: (typeof PROCESS_KINDS)[number];
  /** Its host, and the port of its health checks. */
  name: string;
  version: string;
  state: (typeof PROCESS_STATES)[number];
  /** Why it is not ready, or was not when it vanished. */
  cause: string | null;
}

export interface ProcessStatus extends ProcessReport {
  isReady: boolean;
  startedAt: string;
  reportedAt: string;
  /** When a consumer last took a message from its broker, or a worker last wrote one. */
  lastMessageAt: string | null;
}

const NAMES_LISTED = 3;

/** Text in brackets is left out, since it is a detail, such as a duration, that differs between processes. */
function keyOfTrouble({ kind, state, cause }: ProcessReport): string {
  return `${kind}/${state === 'vanished' ? '' : cause?.replace(/\(.*?\)/g, '')}`;
}

/** One sentence for processes that are alike, since an outage strikes them all. */
function describeTrouble(alike: [ProcessReport, ...ProcessReport[]]): string {
  const [{ kind, state, cause }] = alike;
  const first = alike.slice(0, NAMES_LISTED).map(({ name }) => name);
  const names = listSome(first, alike.length);
  const [who, is, has] =
    alike.length > 1 ? [`The ${kind}s ${names}`, 'are', 'have'] : [`The ${kind} ${names}`, 'is', 'has'];
  if (state === 'not ready') return `${who} ${is} not ready. ${cause}`;
  return `${who} ${has} vanished: crashed, killed, frozen, or cut off from PostgreSQL.`;
}

/** Every reason to think that access is not being taken away, or that its loss is not being told. */
export function findTroubles(processes: readonly ProcessReport[], lags: Lags): string[] {
  const hasWorker = processes.some(
    ({ kind, state }) => kind === 'worker' && (state === 'ready' || state === 'not ready'),
  );
  const troubled = processes.filter(({ state }) => state === 'not ready' || state === 'vanished');
  const groups = groupBy(troubled, keyOfTrouble);
  return [
    ...(hasWorker ? [] : ['No worker is running, so no message takes effect. Start one.']),
    ...Array.from(groups.values(), describeTrouble),
    ...queuesOf(lags).flatMap(({ trouble }) => trouble ?? []),
  ];
}
