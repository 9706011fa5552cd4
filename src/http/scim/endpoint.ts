import type { FastifyReply, FastifyRequest } from 'fastify';
import { ScimError } from '../../scim/errors';
import { MAX_BODY_BYTES } from '../../scim/limits';
import type { Api } from '../types';

export type ScimRequest = FastifyRequest<{ Params: { id: string } }>;
export type Handler = (request: ScimRequest, reply: FastifyReply) => Promise<FastifyReply>;

const METHODS = ['GET', 'POST', 'PUT', 'PATCH', 'DELETE'] as const;

/** Serves a path, also in lower case and with a slash at its end. A method that has no handler gets 405. */
export function addEndpoint(
  app: Api,
  path: string,
  handlers: Partial<Record<(typeof METHODS)[number], Handler>>,
  bodyLimit = MAX_BODY_BYTES,
): void {
  const allowed = Object.keys(handlers).join(', ');
  const notAllowed: Handler = async (_request, reply) => {
    reply.header('allow', allowed);
    throw new ScimError(405, `This endpoint takes only ${allowed}.`);
  };
  // Fastify already serves the root with and without a slash.
  const urls = path.endsWith('/') || path.endsWith('*') ? [path] : [path, `${path}/`];
  for (const url of new Set([...urls, ...urls.map((each) => each.toLowerCase())])) {
    for (const method of METHODS) {
      const handler = handlers[method] ?? notAllowed;
      // The route is hidden from OpenAPI, since SCIM describes itself at /Schemas.
      app.route({ method, url, bodyLimit, config: { access: 'scim token' }, schema: { hide: true }, handler } as never);
    }
  }
}

/** Answers every method with one error. */
export function refuseEndpoint(app: Api, path: string, status: number, detail: string): void {
  const handler: Handler = () => Promise.reject(new ScimError(status, detail));
  addEndpoint(app, path, Object.fromEntries(METHODS.map((method) => [method, handler])));
}
