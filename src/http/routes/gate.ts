import type { FastifyReply, FastifyRequest } from 'fastify';
import { z } from 'zod';
import { PrivsyncError } from '../../model/errors';
import type { Access } from '../../privileges/access';
import { isAllowed } from '../../privileges/check';
import { indexScope } from '../../privileges/reach';
import { mayActIn } from '../../privileges/verdict';
import { noContent } from '../schemas/common';
import type { Api } from '../types';

// A gateway decides by the status alone. The visitor controls the query and headers, so the question is in the path.

export const GATE_PATH = '/v1/gate';

const QUESTIONS = {
  gate: '/:authority',
  gateInTenant: '/:authority/tenant/:tenantId',
  gateInScope: '/:authority/scope/:type/:target',
  gateInTenantAndScope: '/:authority/tenant/:tenantId/scope/:type/:target',
};

const config = { access: 'jwt' } as const;
const response = { 200: noContent.describe('Allowed. `X-Privsync-User` and `X-Privsync-Tenant` say who it is.') };

export function noQuestionInPath(): PrivsyncError {
  const form = `${GATE_PATH}/AUTHORITY[/tenant/TENANT][/scope/TYPE/TARGET]`;
  return new PrivsyncError('FORBIDDEN', `The path must be ${form}, with no empty part.`);
}

function answer({ caller, params }: FastifyRequest, reply: FastifyReply): FastifyReply {
  const parts = params as Record<string, string | undefined>;
  const { authority, tenantId, type, target } = parts;
  if (!authority || Object.values(parts).includes('')) throw noQuestionInPath();

  const access = caller.identity as Access;
  const { userId, user } = access.subject;
  const scope = indexScope(type && target ? [{ type, target }] : []);
  const isAdmitted = tenantId === undefined || mayActIn(user, tenantId);
  if (!isAdmitted || !isAllowed(access, authority, scope)) throw new PrivsyncError('FORBIDDEN', 'You may not do this.');
  // The tenant's header is sent even when it is empty, since some gateways would otherwise keep the visitor's own.
  return reply
    .header('x-privsync-user', encodeURIComponent(userId))
    .header('x-privsync-tenant', encodeURIComponent(user?.tenantId ?? ''))
    .send();
}

export function gateRoutes(app: Api): void {
  app.addHook('onSend', (_request, reply, _payload, done) => {
    reply.header('cache-control', 'no-store');
    done();
  });

  for (const [operationId, path] of Object.entries(QUESTIONS)) {
    const names = path.match(/(?<=:)\w+/g) ?? [];
    const params = z.object(Object.fromEntries(names.map((name) => [name, z.string()])));
    const summary = "Admit the JWT's user with 200, or refuse them with 401 or 403";
    app.get(GATE_PATH + path, { config, schema: { tags: ['gate'], operationId, summary, params, response } }, answer);
  }
  for (const url of [GATE_PATH, `${GATE_PATH}/*`]) {
    app.get(url, { config, schema: { hide: true } }, () => Promise.reject(noQuestionInPath()));
  }
}
