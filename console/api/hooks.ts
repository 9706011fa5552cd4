import { useEffect, useRef, useState } from 'preact/hooks';
import type { Page } from '../../src/store/read/page';
import { get, type QueryParams, withQuery } from './client';

export interface Loading<T> {
  /** Undefined until the first answer, and after a failure. */
  data?: T;
  error?: Error;
  isBusy: boolean;
  reload(): void;
}

/**
 * Loads whatever `key` names. A new key drops the old answer at once, so that it never shows under another heading. A
 * new `revision` asks again, and keeps the old answer meanwhile.
 */
export function useLoad<T>(key: string, load: (signal: AbortSignal) => Promise<T>, revision: unknown = 0): Loading<T> {
  const [reloads, setReloads] = useState(0);
  const attempt = `${revision}/${reloads}`;
  const [settled, setSettled] = useState<{ key: string; attempt: string; data?: T; error?: Error }>();

  useEffect(() => {
    const controller = new AbortController();
    const settle = (result: { data?: T; error?: Error }): void => {
      if (!controller.signal.aborted) setSettled({ key, attempt, ...result });
    };
    load(controller.signal).then(
      (data) => settle({ data }),
      (error: Error) => settle({ error }),
    );
    return () => controller.abort();
  }, [key, attempt]);

  const current = settled?.key === key ? settled : undefined;
  const reload = (): void => setReloads((count) => count + 1);
  return { data: current?.data, error: current?.error, isBusy: current?.attempt !== attempt, reload };
}

export function useGet<T>(url: string, revision?: unknown): Loading<T> {
  return useLoad(url, (signal) => get<T>(url, signal), revision);
}

export interface Paging<T> extends Loading<T[]> {
  hasMore: boolean;
  showMore(): void;
}

const PAGE_SIZE = 50;

/** A list that grows by a page at a time. A new `revision` reads as much of it again, from its start. */
export function usePages<T>(base: string, query: QueryParams, revision: unknown = 0): Paging<T> {
  const key = withQuery(base, query);
  const [asked, setAsked] = useState({ key, count: PAGE_SIZE });
  const wanted = asked.key === key ? asked.count : PAGE_SIZE;
  const loaded = useRef<{ key: string; revision: unknown; page: Page<T> } | undefined>(undefined);

  async function load(signal: AbortSignal): Promise<Page<T>> {
    const kept = loaded.current;
    let page = kept?.key === key && kept.revision === revision ? kept.page : undefined;
    // A page of holders can be short or empty, and still not be the last.
    while (!page || (page.nextCursor && page.items.length < wanted)) {
      const url = withQuery(base, { ...query, limit: PAGE_SIZE, cursor: page?.nextCursor });
      const next = await get<Page<T>>(url, signal);
      page = { items: [...(page?.items ?? []), ...next.items], nextCursor: next.nextCursor };
    }
    loaded.current = { key, revision, page };
    return page;
  }

  const { data, ...loading } = useLoad(key, load, `${revision}/${wanted}`);
  return {
    ...loading,
    data: data?.items,
    hasMore: Boolean(data?.nextCursor),
    showMore: () => setAsked({ key, count: (data?.items.length ?? 0) + PAGE_SIZE }),
  };
}

export interface Action {
  error?: Error;
  isBusy: boolean;
  run(work: () => Promise<unknown>): void;
}

/** The state of a button that calls the API. A press while it is busy does nothing. */
export function useAction(): Action {
  const [state, setState] = useState<Omit<Action, 'run'>>({ isBusy: false });
  function run(work: () => Promise<unknown>): void {
    if (state.isBusy) return;
    setState({ isBusy: true });
    work().then(
      () => setState({ isBusy: false }),
      (error: Error) => setState({ isBusy: false, error }),
    );
  }
  return { ...state, run };
}
