import assert from 'node:assert';
import { once } from 'node:events';
import { request } from 'node:http';
import { toLines } from './messages';

interface Call {
  body?: unknown;
  token?: string;
  tenant?: string;
  headers?: Record<string, string>;
}

/** It costs less than `fetch`, which makes web streams for each answer. */
async function exchange(url: string, method: string, body: string | Buffer | undefined, headers: object) {
  const sent = request(url, { method, headers }).on('error', () => {});
  const [response] = await once(sent.end(body), 'response');
  const text = new TextDecoder().decode(Buffer.concat(await response.toArray()));
  return { status: response.statusCode, headers: new Headers(response.headers), text };
}

/** A client of the API. A body of text or bytes is sent as it is, and any other as JSON. */
export function apiAt(url: string, defaultToken?: string) {
  async function call(method: string, path: string, { body, token = defaultToken, tenant, headers }: Call = {}) {
    const isRaw = typeof body === 'string' || Buffer.isBuffer(body);
    const bytes = isRaw ? body : JSON.stringify(body);
    const response = await exchange(url + path, method, bytes, {
      ...(bytes !== undefined && { 'content-length': Buffer.byteLength(bytes) }),
      ...(bytes !== undefined && { 'content-type': isRaw ? 'text/plain' : 'application/json' }),
      ...(token && { authorization: `Bearer ${token}` }),
      ...(tenant && { 'x-context-request': JSON.stringify({ tenantId: tenant }) }),
      ...headers,
    });
    const { text } = response;
    const isJson = /[/+]json/.test(response.headers.get('content-type') ?? '');
    return { ...response, body: isJson && text ? JSON.parse(text) : text };
  }

  const get = (path: string, options?: Call) => call('GET', path, options);
  const post = (path: string, body?: unknown, options?: Call) => call('POST', path, { ...options, body });
  return {
    call,
    get,
    post,
    /** Resolves once each message is stored or outranked. */
    async send(...messages: unknown[]) {
      const { status, text } = await post('/v1/messages?wait=true', toLines(messages));
      assert.equal(status, 200, text);
    },
    summary: async (userId: string, query: object = {}) =>
      (await get(`/v1/users/${encodeURIComponent(userId)}/privileges?${new URLSearchParams(query)}`)).body,
  };
}
