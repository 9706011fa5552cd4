import * as http from 'node:http';
import * as https from 'node:https';
import { invalidCall, PrivsyncClientError } from './errors';

interface Call {
  path: string;
  /** JSON, which makes it a POST. */
  body?: string;
  timeoutMs: number;
  signal?: AbortSignal;
}

/** Gives the JSON of a 200, and throws for anything else. */
export type Send = (call: Call) => Promise<Record<string, unknown>>;

const unavailable = (cause: string, status?: number): PrivsyncClientError =>
  new PrivsyncClientError('UNAVAILABLE', `privsync is unavailable: ${cause}.`, status);

export const foreignAnswer = (): PrivsyncClientError =>
  unavailable('something at its URL gave an answer that is not its own');

function parseObject(text: string): Record<string, unknown> {
  try {
    return Object(JSON.parse(text));
  } catch {
    return {};
  }
}

function readAnswer(status: number | undefined, text: string): Record<string, unknown> {
  const body = parseObject(text);
  if (status === 200) return body;
  if (typeof body.code === 'string') throw new PrivsyncClientError(body.code, String(body.detail), status);
  throw unavailable(`something at its URL answered ${status}`, status);
}

/** It uses `node:http`, since `fetch` makes half as many requests a second. */
export function createTransport(url: string | URL, token: string | undefined): Send {
  const base = URL.canParse(String(url)) ? new URL(url) : undefined;
  if (!base || !/^https?:$/.test(base.protocol)) invalidCall('url must be a URL such as http://127.0.0.1:7480.');
  if (token && !/^[!-~]+$/.test(token)) invalidCall('token must be printable ASCII, with no space or line break.');
  const { Agent, request } = base.protocol === 'https:' ? https : http;
  const agent = new Agent({ keepAlive: true });
  const prefix = base.pathname.replace(/\/+$/, '');
  const headers = { 'content-type': 'application/json', ...(token && { authorization: `Bearer ${token}` }) };

  const exchange = ({ path, body, timeoutMs, signal }: Call): Promise<[number | undefined, string]> =>
    new Promise((resolve, reject) => {
      let outgoing: http.ClientRequest | undefined;
      let isOver = false;
      const timer = setTimeout(() => {
        fail(new PrivsyncClientError('TIMED_OUT', 'privsync did not answer in time.'));
        outgoing?.destroy();
      }, timeoutMs);

      function fail(error: PrivsyncClientError): void {
        isOver = true;
        clearTimeout(timer);
        reject(error);
      }

      function start(): void {
        const options = { method: body ? 'POST' : 'GET', path: prefix + path, agent, headers, signal };
        let isAnswering = false;
        outgoing = request(base as URL, options, (incoming) => {
          isAnswering = true;
          let text = '';
          incoming.setEncoding('utf8').on('data', (piece: string) => {
            text += piece;
          });
          incoming.on('error', () => fail(unavailable('its answer was cut short')));
          incoming.on('end', () => {
            clearTimeout(timer);
            resolve([incoming.statusCode, text]);
          });
        });
        outgoing.on('error', ({ code, message }: NodeJS.ErrnoException) => {
          // The server may close a kept-alive connection just as it is reused. No call writes, so it is safe to repeat.
          const wasClosed = outgoing?.reusedSocket && !isAnswering && (code === 'ECONNRESET' || code === 'EPIPE');
          if (wasClosed && !isOver) start();
          else fail(unavailable(message || String(code)));
        });
        outgoing.end(body);
      }
      start();
    });

  return async (call) => readAnswer(...(await exchange(call)));
}
