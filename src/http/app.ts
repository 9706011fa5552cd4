import { type FastifyRequest, fastify } from 'fastify';
import { validatorCompiler, type ZodTypeProvider } from 'fastify-type-provider-zod';
import { describeError, PrivsyncError } from '../model/errors';
import type { Logger } from '../observability/log';
import { reportFailure, sendProblem, toPrivsyncError } from './errors';
import { GATE_PATH, noQuestionInPath } from './routes/gate';
import { SCIM_PATH, sendScimError } from './scim/replies';
import type { Api, ApiDeps } from './types';

/** What every process's HTTP server has in common: validation by zod, and errors as problem documents. */
export function createApp(log: Logger): Api {
  const app = fastify({
    // An id has up to 200 characters, and an authority any number. Node's limit on headers still applies.
    routerOptions: { maxParamLength: 16_384 },
    // `__proto__` is an ordinary name here, and no body is ever merged into another object.
    onProtoPoisoning: 'ignore',
    onConstructorPoisoning: 'ignore',
    requestTimeout: 300_000,
    return503OnClosing: false,
    // These are for a path that cannot be decoded, which reaches no route.
    frameworkErrors: (error, { url }, reply) => {
      if (url.startsWith(`${SCIM_PATH}/`)) return sendScimError(reply, toPrivsyncError(error));
      return sendProblem(reply, url.startsWith(`${GATE_PATH}/`) ? noQuestionInPath() : toPrivsyncError(error));
    },
  }).withTypeProvider<ZodTypeProvider>();

  app.setValidatorCompiler(validatorCompiler);
  // Response schemas describe, and the compiler holds the handlers to them. Checking each answer again is slow.
  app.setSerializerCompiler(() => (data) => JSON.stringify(data));

  app.setErrorHandler((thrown, request, reply) => sendProblem(reply, reportFailure(log, request, thrown)));
  app.setNotFoundHandler((_request, reply) => {
    sendProblem(reply, new PrivsyncError('NOT_FOUND', 'There is no such route. /docs lists them.'));
  });

  // While the server drains, a connection that is kept alive would hold it open.
  let isClosing = false;
  app.addHook('preClose', async () => {
    isClosing = true;
  });
  app.addHook('onResponse', (_request, _reply, done) => {
    if (isClosing) app.server.closeIdleConnections();
    done();
  });
  return app;
}

/** The API's public URL, with no slash at the end. If none is set, it is the one that this request came to. */
export function publicUrlOf({ protocol, host }: FastifyRequest, { publicUrl }: ApiDeps['settings']): string {
  return publicUrl?.replace(/\/+$/, '') ?? `${protocol}://${host}`;
}

/** Gives the URL that the server listens at. */
export async function listen(app: Api, host: string, port: number): Promise<string> {
  await app.ready();
  try {
    return await app.listen({ host, port });
  } catch (error) {
    const isTaken = (error as NodeJS.ErrnoException).code === 'EADDRINUSE';
    const cause = isTaken
      ? `Port ${port} is in use`
      : `Cannot listen on ${host}, port ${port} (${describeError(error)})`;
    throw new PrivsyncError('CANNOT_START', `${cause}. Choose another with --port.`);
  }
}
