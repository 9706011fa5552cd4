import type { Rejection } from '../../src/model/change';
import type { Page } from '../../src/store/read/page';

export type QueryParams = Record<string, string | number | null | undefined>;

/** A problem document of the API, or `UNREACHABLE` when none came. */
export class ApiError extends Error {
  constructor(
    readonly code: string,
    message: string,
    /** What is wrong with each field of a request. */
    readonly errors: Rejection[] = [],
  ) {
    super(message);
  }
}

// Session storage lasts through a reload, and ends with the tab.
const TOKEN_KEY = 'privsync.token';

export const hasToken = (): boolean => sessionStorage.getItem(TOKEN_KEY) !== null;
export const keepToken = (token: string): void => sessionStorage.setItem(TOKEN_KEY, token);
export const forgetToken = (): void => sessionStorage.removeItem(TOKEN_KEY);

/** The window gets this event, with the server's reason as its detail, when a call needs a token or a better one. */
export const UNAUTHENTICATED = 'privsync:unauthenticated';

/** A template tag that percent-encodes each value, since an id may hold `/`, `?` or `#`. */
export function urlPath(parts: TemplateStringsArray, ...values: string[]): string {
  return String.raw(parts, ...values.map(encodeURIComponent));
}

/** Empty values are left out, since the API refuses them. */
export function withQuery(base: string, query: QueryParams): string {
  const pairs = Object.entries(query).flatMap(([name, value]) => (value ? [[name, String(value)]] : []));
  return pairs.length > 0 ? `${base}?${new URLSearchParams(pairs)}` : base;
}

interface Sent {
  /** It is sent as JSON. */
  body?: object;
  headers?: Record<string, string>;
}

export async function call(method: string, url: string, signal?: AbortSignal, sent: Sent = {}): Promise<Response> {
  const token = sessionStorage.getItem(TOKEN_KEY);
  const headers = new Headers(sent.headers);
  if (token) headers.set('authorization', `Bearer ${token}`);
  if (sent.body) headers.set('content-type', 'application/json');
  const body = JSON.stringify(sent.body);
  // Answers name people, so they stay out of the browser's cache on disk.
  const response = await fetch(url, { method, headers, body, signal, cache: 'no-store' }).catch(() => {
    throw new ApiError('UNREACHABLE', 'The server did not answer.');
  });
  if (response.ok) return response;

  // A proxy's error page is not a problem document.
  const problem: { code?: string; detail?: string; errors?: Rejection[] } = await response.json().catch(() => ({}));
  const { code = 'UNREACHABLE', detail = `The answer was HTTP ${response.status}, and not from privsync.` } = problem;
  if (code === 'UNAUTHENTICATED') dispatchEvent(new CustomEvent(UNAUTHENTICATED, { detail }));
  throw new ApiError(code, detail, problem.errors);
}

export async function get<T>(url: string, signal?: AbortSignal): Promise<T> {
  return (await call('GET', url, signal)).json();
}

/** A whole list, by id. It suits roles and permissions, which are few enough for the server to hold in memory too. */
export async function getAll<T extends { id: string }>(url: string, signal?: AbortSignal): Promise<Map<string, T>> {
  const all = new Map<string, T>();
  let cursor: string | null = null;
  do {
    const page: Page<T> = await get(withQuery(url, { limit: 1000, cursor }), signal);
    for (const item of page.items) all.set(item.id, item);
    cursor = page.nextCursor;
  } while (cursor);
  return all;
}

export interface Download {
  fileName: string;
  warning: string | null;
}

/** A plain link cannot send the token, so the file is fetched first. One that breaks off is not saved. */
export async function download(url: string, name?: string): Promise<Download> {
  const response = await call('GET', url);
  const file = await response.blob().catch(() => {
    throw new ApiError('UNREACHABLE', 'The download broke off, so nothing was saved.');
  });
  const fileName = name ?? /filename="(.+)"/.exec(response.headers.get('content-disposition') ?? '')?.[1] ?? '';
  const link = Object.assign(document.createElement('a'), { href: URL.createObjectURL(file), download: fileName });
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
  return { fileName, warning: response.headers.get('privsync-warning') };
}
