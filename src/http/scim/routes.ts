import { isUtf8 } from 'node:buffer';
import type { FastifyError, FastifyRequest } from 'fastify';
import { refuse, ScimError } from '../../scim/errors';
import { findToken } from '../../store/scim/tokens';
import { publicUrlOf } from '../app';
import { bearerToken } from '../callers';
import { reportFailure } from '../errors';
import type { Api, ApiDeps } from '../types';
import { discoveryRoutes } from './discovery';
import { SCIM_PATH, sendScimError } from './replies';
import { resourceRoutes } from './resources';

declare module 'fastify' {
  interface FastifyRequest {
    /** Set on SCIM's routes. */
    provider: { tokenId: string; tenantId: string; baseUrl: string };
  }
}

/** The parser's own message quotes the body, which may hold a password, so it is not passed on. */
function parseBody(bytes: Buffer): unknown {
  if (bytes.length === 0) return undefined;
  if (!isUtf8(bytes)) refuse('invalidSyntax', 'The body is not valid UTF-8.');
  try {
    return JSON.parse(bytes.toString().replace(/^\uFEFF/, ''));
  } catch {
    return refuse('invalidSyntax', 'The body is not valid JSON.');
  }
}

export async function scimRoutes(app: Api, deps: Pick<ApiDeps, 'db' | 'log' | 'metrics' | 'settings'>): Promise<void> {
  const { db, log, settings } = deps;

  async function authenticate(request: FastifyRequest): Promise<void> {
    const given = bearerToken(request.headers);
    if (!given) throw new ScimError(401, 'Send a SCIM token, as Authorization: Bearer TOKEN.');
    const token = await findToken(db, given);
    if (!token) throw new ScimError(401, 'This is not a SCIM token, or it has been revoked. Ask for a new one.');
    const baseUrl = publicUrlOf(request, settings) + SCIM_PATH;
    request.provider = { tokenId: token.id, tenantId: token.tenantId, baseUrl };
  }

  function toAnswer(thrown: unknown, request: FastifyRequest): Parameters<typeof sendScimError>[1] {
    if (thrown instanceof ScimError) return thrown;
    if ((thrown as FastifyError).statusCode !== 413) return reportFailure(log, request, thrown);
    return new ScimError(413, `The body is larger than ${request.routeOptions.bodyLimit} bytes.`);
  }

  await app.register(
    async (scope: Api) => {
      scope.decorateRequest('provider');
      scope.addHook('onRequest', authenticate);
      scope.removeAllContentTypeParsers();
      scope.addContentTypeParser('*', { parseAs: 'buffer' }, async (_request: unknown, bytes: Buffer) =>
        parseBody(bytes),
      );
      scope.setErrorHandler((thrown, request, reply) => {
        const error = toAnswer(thrown, request);
        // A refused write may be a revocation, so the operator hears of it. Its detail may name a person.
        if (error instanceof ScimError && request.provider && request.method !== 'GET') {
          const { tokenId, tenantId } = request.provider;
          const route = `${request.method} ${request.routeOptions.url}`;
          log.warn(
            { route, tokenId, tenantId, status: error.status, scimType: error.scimType },
            'SCIM request refused',
          );
        }
        sendScimError(reply, error);
      });
      resourceRoutes(scope, deps);
      discoveryRoutes(scope);
    },
    { prefix: SCIM_PATH },
  );
}
