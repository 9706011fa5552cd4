import assert from 'node:assert';
import { toLines } from './messages';

interface Call {
  body?: unknown;
  token?: string;
  tenant?: string;
  headers?: Record<string, string>;
}

/** A client of the API. A body of text or bytes is sent as it is, and any other as JSON. */
export function apiAt(url: string, defaultToken?: string) {
  async function call(method: string, path: string, { body, token = defaultToken, tenant, headers }: Call = {}) {
    const isRaw = typeof body === 'string' || Buffer.isBuffer(body);
    const response = await fetch(url + path, {
      method,
      body: isRaw ? body : JSON.stringify(body),
      headers: {
        ...(body !== undefined && !isRaw && { 'content-type': 'application/json' }),
        ...(token && { authorization: `Bearer ${token}` }),
        ...(tenant && { 'x-context-request': JSON.stringify({ tenantId: tenant }) }),
        ...headers,
      },
    });
    const text = await response.text();
    const isJson = /[/+]json/.test(response.headers.get('content-type') ?? '');
    return { status: response.status, headers: response.headers, text, body: isJson && text ? JSON.parse(text) : text };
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
