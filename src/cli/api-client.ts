import { request as httpRequest, type IncomingMessage } from 'node:http';
import { json, text } from 'node:stream/consumers';
import { SEQUENCE_TYPE } from '../messages/framing/sequence';
import { describeError } from '../model/errors';
import { CliError, EXIT } from './exit';

export interface Call {
  method?: 'GET' | 'POST' | 'PUT' | 'DELETE';
  query?: Record<string, string | string[] | number | boolean | null | undefined>;
  /** Bytes are a sequence of messages. Anything else is sent as JSON. */
  body?: Buffer | object;
}

export interface ApiClient {
  /** Gives the answer as it streams in. */
  open(path: string, call?: Call): Promise<IncomingMessage>;
  call<T>(path: string, call?: Call): Promise<T>;
  /** Every item of a paged list, a page at a time. */
  pages<T>(path: string, query?: Call['query']): AsyncIterable<T[]>;
}

export const DEFAULT_PORT = 7480;
export const DEFAULT_URL = `http://127.0.0.1:${DEFAULT_PORT}`;

const SILENCE_TIMEOUT_MS = 300_000;
/** What Node allows for a request's line and headers together. */
const MAX_HEAD_BYTES = 16_384;
const ANSWERS_NO = /_NOT_FOUND$|^UNRESOLVED_PRIVILEGES$/;

/** Builds a path in which each value is one segment. */
export function path(parts: TemplateStringsArray, ...values: string[]): string {
  return String.raw(parts, ...values.map((value) => encodeURIComponent(value.toWellFormed())));
}

function toSearch(query: Call['query'] = {}): string {
  const pairs = Object.entries(query).flatMap(([name, values]) =>
    [values ?? []].flat().map((value) => [name, String(value)]),
  );
  return pairs.length > 0 ? `?${new URLSearchParams(pairs as [string, string][])}` : '';
}

function tooLong(): CliError {
  return new CliError(
    `The id, authority or scope is too long for a URL, which holds about ${MAX_HEAD_BYTES / 1024} KiB. Ask by AuthZEN or the library instead.`,
  );
}

async function toFailure(response: IncomingMessage, origin: string): Promise<CliError> {
  const { statusCode = 500 } = response;
  const { code, detail } = Object(await json(response).catch(() => ({}))) as { code?: string; detail?: string };
  if (statusCode === 414 || statusCode === 431) return tooLong();
  const isTransient = statusCode === 502 || statusCode === 503;
  if (!code || !detail) {
    const message = `${origin} answered ${statusCode}, and not as privsync would. Check --url.`;
    return new CliError(message, EXIT.cannotRun, isTransient);
  }
  const remedy = statusCode === 401 ? ' Set PRIVSYNC_API_TOKEN.' : '';
  return new CliError(`${detail}${remedy} (${code})`, ANSWERS_NO.test(code) ? EXIT.no : EXIT.cannotRun, isTransient);
}

export function createApiClient(url: string): ApiClient {
  if (!/^https?:\/\//.test(url) || !URL.canParse(url)) throw new CliError('--url must start with http:// or https://.');
  const base = new URL(url);
  // A server's setting may list several tokens, so that one can be rotated. Any of them serves.
  const { PRIVSYNC_API_TOKEN = '', PRIVSYNC_READ_TOKEN = '' } = process.env;
  const [token] = `${PRIVSYNC_API_TOKEN} ${PRIVSYNC_READ_TOKEN}`.trim().split(/\s+/);

  function cannotReach(error: unknown): never {
    const message = `Cannot reach privsync at ${base.origin} (${describeError(error)}). Start it, or set --url or PRIVSYNC_URL.`;
    throw new CliError(message, EXIT.cannotRun, true);
  }

  // It does not use `fetch`, which would resolve an id such as ".." as if it were part of the path.
  async function open(route: string, { method = 'GET', query, body }: Call = {}): Promise<IncomingMessage> {
    const send = base.protocol === 'https:' ? (await import('node:https')).request : httpRequest;
    const headers = {
      ...(token && { authorization: `Bearer ${token}` }),
      ...(body && { 'content-type': Buffer.isBuffer(body) ? SEQUENCE_TYPE : 'application/json' }),
    };
    const options = { method, headers, path: base.pathname.replace(/\/$/, '') + route + toSearch(query) };
    const response = await new Promise<IncomingMessage>((resolve, reject) => {
      const request = send(base, options, resolve).on('error', reject);
      request.setTimeout(SILENCE_TIMEOUT_MS, () => request.destroy(new Error('no answer')));
      request.end(Buffer.isBuffer(body) ? body : JSON.stringify(body));
    }).catch((error: unknown) => {
      // A server may hang up on a URL that is too long, instead of answering.
      if (options.path.length > MAX_HEAD_BYTES) throw tooLong();
      return cannotReach(error);
    });
    // A 422 for messages still has a result for each of them, so it counts as an answer.
    const isAnswer = (response.statusCode ?? 500) < 300 || (response.statusCode === 422 && route === '/v1/messages');
    if (!isAnswer) throw await toFailure(response, base.origin);
    return response;
  }

  async function call<T>(route: string, options?: Call): Promise<T> {
    const response = await open(route, options);
    return text(response)
      .then((body) => body && JSON.parse(body))
      .catch(cannotReach);
  }

  return {
    open,
    call,
    async *pages<T>(route: string, query?: Call['query']) {
      let cursor: string | null = null;
      do {
        const page: { items: T[]; nextCursor: string | null } = await call(route, {
          query: { ...query, cursor, limit: 1000 },
        });
        yield page.items;
        cursor = page.nextCursor;
      } while (cursor);
    },
  };
}
