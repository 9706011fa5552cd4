import { PrivsyncClientError } from './errors';
import type { Checker, ScopeByType, Who } from './question';

// The frameworks are described by what is used of them, so that the package needs neither, nor their types.

// biome-ignore lint/suspicious/noExplicitAny: A service gives its requests and its answers types of its own.
type Untyped = any;

/** Gives nothing if nobody is signed in. */
type WhoOf<Request> = (request: Request) => Awaitable<Who | null | undefined | false>;
type ScopeOf<Request> = (request: Request) => Awaitable<ScopeByType>;
type Awaitable<T> = T | Promise<T>;

type Requires<Request, Response> = (
  authority: string,
  scopeOf?: ScopeOf<Request>,
) => (request: Request, response: Response, next: (error?: Error) => void) => void;

interface Refusal {
  status: number;
  body: { code: string; detail: string };
  /** For the service's log, and not for the visitor. */
  cause?: unknown;
}

const refusal = (status: number, code: string, detail: string): Refusal => ({ status, body: { code, detail } });

/** Only an `Error` is passed on, since Express lets the request through on `next(undefined)` or `next('route')`. */
const toError = (thrown: unknown): Error =>
  thrown instanceof Error ? thrown : new Error("A guard's callback failed.", { cause: thrown });

function createGuard<Request, Response>(
  client: Pick<Checker, 'check'>,
  whoOf: WhoOf<Request>,
  refuse: (response: Response, refusal: Refusal) => void,
): Requires<Request, Response> {
  async function judge(request: Request, authority: string, scopeOf?: ScopeOf<Request>): Promise<Refusal | 'allowed'> {
    const who = await whoOf(request);
    if (!who) return refusal(401, 'UNAUTHENTICATED', 'Sign in first.');
    const scope = await scopeOf?.(request);
    try {
      if ((await client.check(who, authority, scope)) === true) return 'allowed';
      return refusal(403, 'FORBIDDEN', `This needs the authority ${authority}.`);
    } catch (cause) {
      if (cause instanceof PrivsyncClientError && cause.code === 'INVALID_REQUEST') throw cause;
      return { ...refusal(503, 'UNAVAILABLE', 'Access cannot be checked now. Try again.'), cause };
    }
  }

  // The middleware returns no promise, since Fastify would go on to the handler once that resolved.
  return (authority, scopeOf) => (request, response, next) => {
    judge(request, authority, scopeOf)
      .then((outcome) => (outcome === 'allowed' ? next() : refuse(response, outcome)))
      .catch((thrown: unknown) => next(toError(thrown)));
  };
}

/** Gives `requires(authority, scopeOf?)`, which makes a middleware for Express 4 or 5. */
export function expressGuard<Request = Untyped>(
  client: Pick<Checker, 'check'>,
  whoOf: WhoOf<Request>,
): Requires<Request, { status(code: number): { json(body: Untyped): unknown } }> {
  return createGuard(client, whoOf, (response, { status, body, cause }) => {
    if (cause) console.error(String(cause));
    response.status(status).json(body);
  });
}

/** Gives `requires(authority, scopeOf?)`, which makes a `preHandler`. */
export function fastifyGuard<Request = Untyped>(
  client: Pick<Checker, 'check'>,
  whoOf: WhoOf<Request>,
): Requires<Request, { log: { error(error: unknown): void }; code(status: number): { send(body: Untyped): unknown } }> {
  return createGuard(client, whoOf, (reply, { status, body, cause }) => {
    if (cause) reply.log.error(cause);
    reply.code(status).send(body);
  });
}
