import { useEffect, useState } from 'preact/hooks';
import type { Page } from '../../src/store/read/page';
import { type ApiError, get, type QueryParams, withQuery } from './client';

export interface Live {
  /** It advances whenever the page should ask again. */
  revision: number;
  state: 'connecting' | 'live' | 'reconnecting' | 'paused' | 'forbidden';
}

const WAIT_SECONDS = 25;
/** A flood of events makes the page ask again at most this often. */
const REST_MS = 700;
const RETRY_MS = 2000;
/** A longer timer would fire at once. */
const MAX_DELAY_MS = 2 ** 31 - 1;

const sleep = (ms: number): Promise<void> => new Promise((resolve) => setTimeout(resolve, ms));

export function useIsVisible(): boolean {
  const [isVisible, setVisible] = useState(!document.hidden);
  useEffect(() => {
    const update = (): void => setVisible(!document.hidden);
    document.addEventListener('visibilitychange', update);
    return () => document.removeEventListener('visibilitychange', update);
  }, []);
  return isVisible;
}

/**
 * Follows the feed. The end of the feed is noted before the page is told to ask, so no event falls between the two.
 * A hidden tab stops following, since a browser has only six connections to a server.
 */
export function useLive(filter: QueryParams, isPaused = false): Live {
  const [live, setLive] = useState<Live>({ revision: 0, state: 'connecting' });
  const isOn = useIsVisible() && !isPaused;

  async function follow(signal: AbortSignal): Promise<void> {
    const read = (query: QueryParams): Promise<Page<unknown>> =>
      get(withQuery('/v1/changes', { ...filter, ...query, limit: 1 }), signal);
    while (!signal.aborted) {
      try {
        let page = await read({ cursor: 'now' });
        setLive(({ revision }) => ({ revision: revision + 1, state: 'live' }));
        await sleep(REST_MS);
        while (page.items.length === 0) page = await read({ cursor: page.nextCursor, wait: WAIT_SECONDS });
      } catch (error) {
        if (signal.aborted) return;
        const isForbidden = (error as ApiError).code === 'FORBIDDEN';
        setLive(({ revision }) => ({ revision, state: isForbidden ? 'forbidden' : 'reconnecting' }));
        if (isForbidden) return;
        await sleep(RETRY_MS);
      }
    }
  }

  useEffect(() => {
    const controller = new AbortController();
    if (isOn) void follow(controller.signal);
    return () => controller.abort();
  }, [JSON.stringify(filter), isOn]);

  return isOn ? live : { ...live, state: 'paused' };
}

/** A counter that advances at `time`. The feed is not enough, since it needs a worker and the right to read it. */
export function useAlarm(time: string | undefined): number {
  const [rings, setRings] = useState(0);
  useEffect(() => {
    if (!time) return undefined;
    // If the browser's clock is ahead of the database's, the page gets the same `time` again, so the timer repeats.
    const delay = Math.min(Math.max(Date.parse(time) - Date.now(), RETRY_MS), MAX_DELAY_MS);
    const timer = setTimeout(() => setRings(rings + 1), delay);
    return () => clearTimeout(timer);
  }, [time, rings]);
  return rings;
}
