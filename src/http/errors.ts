import { STATUS_CODES } from 'node:http';
import type { FastifyError, FastifyReply, FastifyRequest } from 'fastify';
import type { Rejection } from '../model/change';
import { ERROR_STATUS, PrivsyncError } from '../model/errors';
import { printable } from '../model/text';
import type { Logger } from '../observability/log';

/** A validator lists each bad item and quotes each unknown key, so its report can be far larger than the request. */
const MAX_ERRORS = 100;
const MAX_ERROR_LENGTH = 300;

const shorten = (text: string): string =>
  printable(text.length > MAX_ERROR_LENGTH ? `${text.slice(0, MAX_ERROR_LENGTH)}…` : text);

export function invalidRequest(fields: { field: string; message?: string }[]): PrivsyncError {
  const errors = fields.slice(0, MAX_ERRORS).map(
    ({ field, message = 'Invalid' }): Rejection => ({
      field: shorten(field),
      code: 'INVALID_FIELD',
      message: shorten(message),
    }),
  );
  const detail = errors.map(({ field, message }) => `${field}: ${message}.`).join(' ');
  const more = fields.length > errors.length ? ' There are more fields.' : '';
  return new PrivsyncError('INVALID_REQUEST', detail + more, { errors });
}

export function toPrivsyncError(thrown: unknown): PrivsyncError {
  if (thrown instanceof PrivsyncError) return thrown;
  const { validation, validationContext = 'body', statusCode = 500, message } = Object(thrown) as FastifyError;
  if (validation) {
    const fieldOf = (path: string): string => path.slice(1).replaceAll('/', '.') || validationContext;
    return invalidRequest(validation.map((each) => ({ field: fieldOf(each.instancePath), message: each.message })));
  }
  if (statusCode === 413) return new PrivsyncError('REQUEST_TOO_LARGE', 'The body is too large. Send it in pieces.');
  if (statusCode === 415)
    return new PrivsyncError('INVALID_REQUEST', 'Send JSON, with Content-Type: application/json.');
  if (statusCode < 500) return new PrivsyncError('INVALID_REQUEST', printable(message));
  return new PrivsyncError('INTERNAL_ERROR', "The request failed unexpectedly. The server's log has the cause.");
}

/** Logs a failure that is not the caller's, and gives the error to answer with. */
export function reportFailure(log: Logger, request: FastifyRequest, thrown: unknown): PrivsyncError {
  const error = toPrivsyncError(thrown);
  const route = `${request.method} ${request.routeOptions.url}`;
  if (error.code === 'INTERNAL_ERROR') log.error({ route, error: thrown }, 'request failed');
  else if (error.code.endsWith('_UNAVAILABLE') && route !== 'GET /readyz') log.warn({ route, error }, 'request failed');
  return error;
}

export function withStatus(reply: FastifyReply, status: number): FastifyReply {
  if (status === 401) reply.header('www-authenticate', 'Bearer');
  if (status === 503) reply.header('retry-after', '2');
  return reply.code(status);
}

/** Answers with an RFC 9457 problem document. */
export function sendProblem(reply: FastifyReply, { code, message, details }: PrivsyncError, extra: object = {}): void {
  const status = ERROR_STATUS[code];
  const problem = { type: 'about:blank', title: STATUS_CODES[status], status, code, detail: message, ...details };
  const body = JSON.stringify({ ...problem, ...extra });
  withStatus(reply, status).type('application/problem+json').send(body);
}
