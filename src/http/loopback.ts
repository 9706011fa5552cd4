import type { IncomingHttpHeaders } from 'node:http';
import { isIPv4 } from 'node:net';
import { PrivsyncError } from '../model/errors';

export function isLoopback(host: string): boolean {
  return ['localhost', '::1', '[::1]'].includes(host.toLowerCase()) || (isIPv4(host) && host.startsWith('127.'));
}

/**
 * With no authentication, a web page in the operator's browser must not be able to call. Such a request has a foreign
 * `Origin` or, after DNS rebinding, a foreign `Host`. A route may admit `origins` that the operator has named.
 */
export function assertLocalRequest({ host = '', origin }: IncomingHttpHeaders, origins: readonly string[] = []): void {
  const isKnownOrigin = origin === undefined || origin === `http://${host}` || origins.includes(origin);
  if (isLoopback(host.replace(/:\d+$/, '')) && isKnownOrigin) return;
  throw new PrivsyncError(
    'FORBIDDEN',
    'With no authentication set up, only requests to a loopback name, and from no other origin, are served.',
  );
}
