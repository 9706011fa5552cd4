import { useLocation } from 'preact-iso/router';
import { type QueryParams, urlPath, withQuery } from './api/client';

export const hrefs = {
  user: (id: string, query: QueryParams = {}) => withQuery(urlPath`/console/users/${id}`, query),
  role: (id: string) => urlPath`/console/roles/${id}`,
  authority: (name: string, query: QueryParams = {}) => withQuery(urlPath`/console/authorities/${name}`, query),
};

export interface PageQuery {
  query: Record<string, string | undefined>;
  /** This page's address with these parameters changed. An empty one is taken out. */
  hrefWith(changes: QueryParams): string;
  /** With `replace`, the change is not a step for the browser's Back button. */
  setQuery(changes: QueryParams, options?: { replace: boolean }): void;
}

/** Whatever a page is asked lives in its address, so that every view can be linked to. */
export function useQuery(): PageQuery {
  const { path, query, route } = useLocation();
  const hrefWith = (changes: QueryParams): string => withQuery(path, { ...query, ...changes });
  return { query, hrefWith, setQuery: (changes, options) => route(hrefWith(changes), options?.replace) };
}
