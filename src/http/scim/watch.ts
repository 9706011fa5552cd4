import type { FastifyReply, FastifyRequest } from 'fastify';
import { Counter } from 'prom-client';
import { printable } from '../../model/text';
import type { ScimError } from '../../scim/errors';
import { recordRefusal } from '../../store/scim/tokens';
import type { ApiDeps } from '../types';
import { SCIM_PATH } from './replies';

/* A request that is refused may be a revocation, so the operator must be able to see it. */

const RESULTS = ['ok', 'not_found', 'refused', 'unauthenticated', 'failed'] as const;

function resultOf(method: string, status: number): (typeof RESULTS)[number] {
  if (status < 400) return 'ok';
  if (status === 401) return 'unauthenticated';
  // Providers routinely ask for resources that may not exist, so this is no refusal.
  if (status === 404 && method === 'GET') return 'not_found';
  return status < 500 || status === 501 ? 'refused' : 'failed';
}

/** Gives the function that counts an answered request. */
export function countRequests(metrics: ApiDeps['metrics']): (request: FastifyRequest, reply: FastifyReply) => void {
  const requests = new Counter({
    name: 'privsync_scim_requests_total',
    help: 'Requests of identity providers.',
    labelNames: ['result'],
    registers: [metrics.registry],
  });
  // Prometheus sees no increase in a series that appears with its first count.
  for (const result of RESULTS) requests.inc({ result }, 0);
  return ({ method }, { statusCode }) => requests.inc({ result: resultOf(method, statusCode) });
}

/** Logs a refusal, and keeps it as the token's last. Its detail and its query may name a person, so neither is logged. */
export async function reportRefusal(
  { db, log }: Pick<ApiDeps, 'db' | 'log'>,
  { method, url, ip, provider }: FastifyRequest,
  { status, scimType, message }: ScimError,
): Promise<void> {
  if (resultOf(method, status) === 'not_found') return;
  const resource = printable(url.replace(/\?.*/s, '').slice(SCIM_PATH.length, 300)) || '/';
  const fields = { method, resource, status, scimType };
  if (!provider) return log.warn({ ...fields, ip, reason: message }, 'SCIM request refused');
  const { tokenId, tenantId } = provider;
  log.warn({ ...fields, tokenId, tenantId }, 'SCIM request refused');
  await recordRefusal(db, tokenId, { ...fields, reason: message }).catch((error: unknown) =>
    log.warn({ tokenId, error }, 'cannot record a SCIM refusal'),
  );
}
